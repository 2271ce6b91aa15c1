"""The problems of a sweep."""

import hashlib
import math
import os
from collections.abc import Mapping
from dataclasses import dataclass
from itertools import product
from pathlib import Path

from ..support.errors import InputError
from ..support.messages import at, printable, quoted
from ..support.outputs import file_name
from ..systems.expander import Quota
from ..systems.file.document import read_text
from ..systems.file.formulas import format_number
from ..systems.file.reader import parse_system
from ..systems.file.scope import Scope
from ..systems.file.writer import format_system
from ..systems.limits import check_count
from ..systems.system import System, note_strict, with_horizon

_MAX_CASES = 10_000
_FORMAT = "0.1.0"
"""Part of every key. It does not follow the package's version, so that older folders resume."""


@dataclass(frozen=True)
class Search:
    """The arguments of `reach`."""

    degree: int | None = None
    effort: str = "normal"
    time_limit: float | None = None


@dataclass(frozen=True)
class ProblemFile:
    """The user's own text, with the parameters that are set and any horizon in place of its own."""

    path: str
    text: str
    fixed: dict[str, str]
    horizon: float | None

    def system(self, values: Mapping[str, str]) -> System:
        name = Path(self.path).stem
        system = parse_system(self.text, self.path, {**self.fixed, **values}, name=name)
        return system if self.horizon is None else with_horizon(system, self.horizon)


@dataclass(frozen=True)
class Case:
    """The varied parameters, exactly, and why they give no system if they don't.

    `key` is a file name that changes with the values, the system and the options. It only finds a
    stored result, which is then checked against `system`.
    """

    file: ProblemFile
    values: dict[str, str]
    search: Search
    key: str
    variables: tuple[str, ...] = ()
    error: str | None = None

    @property
    def label(self) -> str:
        return _label(self.values)

    def system(self) -> System:
        """Read anew at each call, as a large grid's systems would fill the memory."""
        return self.file.system(self.values)


def make_cases(
    path: str | os.PathLike[str],
    vary: Mapping[str, str],
    fixed: Mapping[str, str],
    search: Search,
    horizon: float | None = None,
) -> list[Case]:
    """One case for each point of the grid. If none is a valid problem, raise the first's error.

    A `horizon` replaces the file's, and an infinite one removes it.
    """
    with at(printable(path)):
        file = ProblemFile(str(path), read_text(path), dict(fixed), horizon)
    axes = [_values(name, span) for name, span in vary.items()]
    check_count(math.prod(map(len, axes)), "points in the sweep", _MAX_CASES)
    cases = []
    for point in product(*axes):
        values = dict(zip(vary, point, strict=True))
        try:
            system = file.system(values)
        except InputError as error:
            cases.append(Case(file, values, search, _key(values, "", search), error=str(error)))
        else:
            note_strict(system)
            key = _key(values, format_system(system), search)
            cases.append(Case(file, values, search, key, tuple(x.name for x in system.variables)))
    if all(case.error for case in cases):
        raise InputError(cases[0].error)
    return cases


def _label(values: dict[str, str]) -> str:
    return ", ".join(f"{name}={value}" for name, value in values.items())


def _key(values: dict[str, str], written: str, search: Search) -> str:
    content = repr((values, written, search, _FORMAT)).encode()
    readable = file_name(_label(values).replace(", ", "_"))
    return f"{readable}_{hashlib.sha256(content).hexdigest()[:12]}"


def _values(name: str, span: str) -> list[str]:
    with at(f"--vary {printable(name, 60)}"):
        if span.count(":") != 2:
            raise InputError(f"expected LO:HI:COUNT, such as -0.9:-0.7:21, not {quoted(span)}")
        lo, hi, count = map(Scope([], {}, Quota()).number, span.split(":"))
        if count.q != 1 or not 1 <= count <= _MAX_CASES:
            raise InputError(f"the count must be a whole number from 1 to {_MAX_CASES}")
        if (count == 1) != (lo == hi):
            raise InputError("the count must be 1 if the two ends are equal, and only then")
        return [format_number(lo + (hi - lo) * k / max(count - 1, 1)) for k in range(int(count))]
