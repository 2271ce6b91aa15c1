import ast
import re
import subprocess
import sys
from collections import Counter, defaultdict
from pathlib import Path

import pytest

import reach_sos as rs

PACKAGE = Path(rs.__file__).parent
STACK = {"numpy", "scipy", "sympy", "flint", "picos", "matplotlib", "distributed"}


def modules_after(code):
    script = f"import atexit, sys; atexit.register(lambda: print('\\n', *sys.modules)); {code}"
    run = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True)
    return set(run.stdout.splitlines()[-1].split())


@pytest.mark.parametrize("line", ["--help", "reach --help", "--version", "example", "example toy"])
def test_light_commands_load_no_numerical_library(line):
    loaded = modules_after(f"from reach_sos.cli import main; sys.exit(main({line.split()}))")
    assert "reach_sos.cli" in loaded
    assert not loaded & STACK


def test_every_public_name_loads_and_none_brings_pyplot():
    loaded = modules_after("from reach_sos import *")
    assert "reach_sos.plot" in loaded or "reach_sos.result.enclosure" in loaded
    assert "matplotlib.pyplot" not in loaded


def test_every_public_name_is_documented():
    assert sorted(rs._HOMES) == sorted(rs.__all__) == dir(rs)
    assert [name for name in rs.__all__ if not getattr(rs, name).__doc__] == []


def test_what_is_private_stays_in_its_package():
    """An underscored name is used only by the package that defines it."""
    of_other_libraries = {"_con_groups", "_exit", "_prec", "_replace"}
    of_other_libraries |= {"_argset", "_coefs", "_mpf_"}
    defined, used = defaultdict(set), set()
    for path in PACKAGE.rglob("*.py"):
        package = path.relative_to(PACKAGE).parts[0]
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            match node:
                case ast.FunctionDef(name=name) | ast.AnnAssign(target=ast.Name(id=name)):
                    defined[package].add(name)
                case ast.Attribute(value=ast.Name(id="self" | "cls"), attr=name):
                    defined[package].add(name)
                case ast.Attribute(attr=name) | ast.alias(name=name):
                    used.add((package, name))
    private = {(package, name) for package, name in used if re.match("_[^_]", name)}
    assert len(private) > 10
    assert {use for use in private if use[1] not in defined[use[0]] | of_other_libraries} == set()


def test_no_two_classes_share_a_name():
    sources = (path.read_text(encoding="utf-8") for path in PACKAGE.rglob("*.py"))
    pattern = r"^(?:class )?([A-Z][a-z]\w*)(?:[(:]| =)"
    names = Counter(name for text in sources for name in re.findall(pattern, text, re.MULTILINE))
    assert names["Piece"] == 1 and [name for name, count in names.items() if count > 1] == []
