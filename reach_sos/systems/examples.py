"""The paper's systems, which ship with the package."""

from collections.abc import Mapping
from importlib import resources
from typing import TYPE_CHECKING, Any

from ..support.errors import InputError
from ..support.messages import quoted, suggestion

if TYPE_CHECKING:
    from .system import System

_FOLDER = resources.files(__package__) / "paper"


def example(name: str, parameters: Mapping[str, Any] | None = None) -> "System":
    """One of the paper's systems.

    Args:
        name: `toy`, `cathala`, `fitzhugh_nagumo`, `julia_fixed_point`, `julia_period_two`,
            `phytoplankton`, `half` or `quarter`.
        parameters: Numbers to use in place of the system's own, such as `{"c2": -0.2}`.
    """
    from .file.reader import parse_system

    return parse_system(example_text(name), name, parameters)


def example_names() -> list[str]:
    files = [entry.name for entry in _FOLDER.iterdir()]
    return sorted(name.removesuffix(".toml") for name in files if name.endswith(".toml"))


def example_text(name: str) -> str:
    """The example's problem file. Its first line is a comment that describes it."""
    if name not in (names := example_names()):
        raise InputError(f"there is no example {quoted(name)}; {suggestion(str(name), names)}")
    return (_FOLDER / f"{name}.toml").read_text(encoding="utf-8")
