"""The commands and their options."""

import argparse
import math
from typing import Any, NoReturn

from ..support.errors import InputError

_EXIT_CODES = """exit codes:
  0  done; for reach, proved for all time or until the horizon, and safe if that is asked
  1  unsafe, or an invalid proof
  2  bad input
  3  less than was asked: while_inside, nothing proved, safety unknown, solver failed

to begin:
  reach-sos example toy > toy.toml
  reach-sos reach toy.toml"""
_INFINITY = ("inf", "infinity", "∞")

MOST_WORKERS = 8
"""For `reach`, by default. Each takes memory, and the solver itself uses one core."""


class _Arguments(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message} (see {self.prog} --help)")


class _Version(argparse.Action):
    def __call__(self, parser: argparse.ArgumentParser, *_: Any, **__: Any) -> None:
        from importlib.metadata import version

        print(f"reach-sos {version('reach_sos')}")
        parser.exit()


def build_parser() -> argparse.ArgumentParser:
    parser = _Arguments(
        prog="reach-sos",
        description="Where can a discrete-time system ever go?",
        epilog=_EXIT_CODES,
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    parser.add_argument("--version", action=_Version, nargs=0, help="show the version and exit")
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")

    def command(name: str, summary: str) -> argparse.ArgumentParser:
        sentence = f"{summary[0].upper()}{summary[1:]}."
        return commands.add_parser(name, help=summary, description=sentence, allow_abbrev=False)

    _reach(command("reach", "enclose the reachable set, with a proof"))
    _check(command("check", "check a proof"))
    _hierarchy(command("hierarchy", "solve the paper's programs: numerical sets, for T steps"))
    _sweep(command("sweep", "run reach over a range of parameter values"))
    example = command("example", "list the paper's systems, or print one's problem file")
    example.add_argument("name", nargs="?", metavar="NAME")
    return parser


def _reach(parser: argparse.ArgumentParser) -> None:
    _search(parser)
    _problem(parser)
    _single_run(parser, f"one a core, up to {MOST_WORKERS}")


def _check(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("proof", metavar="PROOF", help="a proof file, written by reach")
    parser.add_argument("--system", metavar="FILE", help="require the proof to be of this system")
    _own_horizon(parser)
    parser.add_argument(
        "--work-limit",
        type=_factor,
        default=1.0,
        metavar="X",
        help="allow the checker X times its default work and memory; inf lifts the bound",
    )
    _common(parser)


def _hierarchy(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--degree", type=_degree, nargs="+", required=True, metavar="N", help="even degrees")
    add(
        "--horizon",
        dest="steps",
        type=_positive_horizon,
        metavar="T",
        help="steps (default: the file's horizon, else 100); inf sets u = 0",
    )
    parser.set_defaults(horizon=None)
    add("--side", choices=["dual", "primal"], default="dual", help="SOS (the default) or moments")
    add("--solver", metavar="NAME", help="a picos solver to use in place of the native one")
    _problem(parser)
    _single_run(parser, "1")


def _sweep(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--vary",
        type=_assignment,
        action="append",
        required=True,
        metavar="NAME=LO:HI:COUNT",
        help="evenly spaced values of a parameter; repeat it for a grid",
    )
    _search(parser)
    _problem(parser)
    add = parser.add_mutually_exclusive_group().add_argument
    add("--workers", type=_count, metavar="N", help="local processes (default: one a core)")
    add("--scheduler", metavar="ADDRESS", help="run on this Dask cluster")


def _own_horizon(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--horizon",
        type=_horizon,
        metavar="N",
        help="steps 0 to N, or inf for all time, in place of the file's horizon",
    )


def _search(parser: argparse.ArgumentParser) -> None:
    _own_horizon(parser)
    add = parser.add_argument
    add(
        "--degree",
        type=_degree,
        metavar="N",
        help="the even degree of the pieces (default: chosen)",
    )
    efforts = ["quick", "normal", "thorough"]
    add("--effort", choices=efforts, default="normal", help="how hard to tighten (default: normal)")
    add(
        "--time-limit",
        type=_seconds,
        metavar="S",
        help="after S seconds, keep the best proof so far",
    )


def _problem(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", metavar="FILE", help="a problem file; see reach-sos example")
    parser.add_argument("--out", metavar="DIR", help="the folder for results (default: out/NAME)")
    parser.add_argument("--quiet", action="store_true", help="show no progress")
    _common(parser)


def _single_run(parser: argparse.ArgumentParser, workers: str) -> None:
    add = parser.add_argument
    add("--workers", type=_count, metavar="N", help=f"local processes (default: {workers})")
    add("--no-picture", action="store_true", help="draw nothing")


def _common(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--set",
        type=_assignment,
        action="append",
        default=[],
        metavar="NAME=VALUE",
        help="give a parameter of the problem file a value, or an interval [LO,HI]",
    )
    parser.add_argument("--json", action="store_true", help="print the result as JSON")


def _assignment(text: str) -> tuple[str, str]:
    name, _, value = (part.strip() for part in text.rpartition("="))
    if not name or not value:
        raise argparse.ArgumentTypeError(f"{text!r} needs a name, an = and a value")
    return name, value


def _count(text: str) -> int:
    if not (text.isdecimal() and len(text) < 10 and int(text) > 0):
        raise argparse.ArgumentTypeError(f"{text!r} is not a positive whole number below 10^9")
    return int(text)


def _degree(text: str) -> int:
    if _count(text) % 2:
        raise argparse.ArgumentTypeError(f"the degree must be even, not {text}")
    return int(text)


def _horizon(text: str) -> float:
    """The limit on it is the system's to check."""
    if text.lower() in _INFINITY:
        return math.inf
    if not (_number(text) >= 0 and _number(text).is_integer()):
        raise argparse.ArgumentTypeError(f"{text!r} is not a whole number of steps, nor inf")
    return int(float(text))


def _positive_horizon(text: str) -> float:
    return math.inf if text.lower() in _INFINITY else _count(text)


def _seconds(text: str) -> float:
    if not 0 < _number(text) < math.inf:
        raise argparse.ArgumentTypeError(f"{text!r} is not a positive number of seconds")
    return float(text)


def _factor(text: str) -> float:
    if not _number(text) > 0:
        raise argparse.ArgumentTypeError(f"{text!r} is not a positive number")
    return float(text)


def _number(text: str) -> float:
    try:
        return float(text)
    except ValueError:
        return math.nan
