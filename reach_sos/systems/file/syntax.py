"""What to tell the writer of a line that is not valid TOML."""

import re

from ...support.messages import quoted

_SEPARATED = r"(?<![\d.])[1-9]\d{0,2},\d{3}(?!\d)"
"""A number whose comma may part thousands, or be a decimal comma."""
NO_SEPARATOR = "write a decimal point, and nothing between thousands"

_STRING = re.compile(r""""(?:[^"\\]|\\.)*+"|'[^']*+'""")
_LONGEST = 200
_BY_LINE = (
    (r"^```", "remove the Markdown fence"),
    (r"[“”‘’„]", 'use straight quotes (")'),
    (r"^(?://|%|;)|\s(?://|%)\s*[^\W\d]", "a comment begins with #"),
    (rf"=\s*[-+]?{_SEPARATED}", NO_SEPARATOR),
    (r"=\s*[-+]?\d+,\d", "write a decimal point, not a comma"),
    (r"(?<![\w.])\d+·\d+(?![\d.^⁰¹²³⁴⁵⁶⁷⁸⁹⁻])", "write a decimal point, not a raised dot"),
    (r"(?<![\w.])\.\d|\d\.(?!\d)", "a number needs a digit on each side of its point"),
)
_QUOTES = 'put a formula, a fraction or a name in quotes, as in "2*pi"'


def explained(fault: str, line: str, number: int, column: int) -> str:
    """tomllib's `fault`, with its place, its line and the likely cause."""
    hint = _hint(fault, line[: column - 1][-_LONGEST:], line[column - 1 :][:_LONGEST])
    place = f"(at line {number}, column {column}) in {quoted(line.strip())}"
    return f"{fault} {place}" + (f"; {hint}" if hint else "")


def _hint(fault: str, before: str, rest: str) -> str | None:
    """From the line's text before the fault, and from there on."""
    code = _STRING.sub('""', before + rest).partition("#")[0].strip()
    in_list = fault == "Unclosed array"
    if re.match(r"[\udc80-\udcff]", rest):
        return "save the file as UTF-8"
    if fault == "Illegal character '\\n'":
        return "a closing quote is missing"
    is_header = fault == "Invalid value" and re.fullmatch(r"\[+[a-zA-Z.]{4,}\]+", code)
    if is_header or in_list and not before.strip():
        return "a list above is not closed, or lacks a comma"
    if hint := next((hint for pattern, hint in _BY_LINE if re.search(pattern, code)), None):
        return hint
    after_number = re.search(r"\d\s+$", before)
    if in_list and re.match(r"""[;"'\[]""" + (r"|[-+]?\d" if after_number else ""), rest):
        return "put a comma between entries, and each row in brackets of its own"
    if after_number and rest[:1].isdigit():
        return "write a number without spaces"
    if fault.startswith("Expected newline") and rest[:1] in ";,":
        return "give one key to a line, with nothing after its value, and a list in [brackets]"
    if fault.startswith(("Invalid value", "Unclosed", "Expected newline")):
        return _QUOTES if re.match(r"[^\W\d]|[-+*/^<>(@`×·÷√≤≥]", rest) else None
    if fault.startswith(("Invalid statement", "Invalid initial", "Expected '='")):
        return "write key = value, with the key in quotes unless it has only letters, digits and _"
    return None
