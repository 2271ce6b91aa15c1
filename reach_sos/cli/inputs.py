"""What the commands make of their shared options."""

import os
import tempfile
from argparse import Namespace
from collections.abc import Iterator, Sequence
from concurrent.futures import Executor
from contextlib import contextmanager
from pathlib import Path

from ..support.errors import InputError
from ..support.files import require_writable, user_path
from ..support.messages import quoted
from ..support.outputs import file_name, writing
from ..sweep.processes import local_processes
from ..systems.examples import example_names
from ..systems.file.reader import load_system
from ..systems.system import System, with_horizon

_RESULTS = {"reach": "proof.zip", "hierarchy": "hierarchy.png", "sweep": "sweep.csv"}


def assignments(pairs: Sequence[tuple[str, str]]) -> dict[str, str]:
    names = [name for name, _ in pairs]
    for name in names:
        if names.count(name) > 1:
            raise InputError(f"the parameter {quoted(name)} is given twice")
    return dict(pairs)


def require_file(path: str) -> None:
    name = Path(path).stem
    if name in example_names() and not Path(path).exists():
        hint = f"for the paper's system, first run: reach-sos example {name} > {name}.toml"
        raise InputError(f"{path}: no such file; {hint}")


def read_system(path: str, options: Namespace) -> System:
    require_file(path)
    system = load_system(path, assignments(options.set))
    return system if options.horizon is None else with_horizon(system, options.horizon)


def output_folder(options: Namespace, *suffix: str) -> Path:
    """The folder for results, which is tried now so that a long run is not made in vain."""
    horizon = [] if options.horizon is None else [f"horizon={options.horizon}"]
    parts = [Path(options.file).stem, *map("=".join, options.set), *horizon, *suffix]
    folder = user_path(options.out) if options.out else Path("out", file_name("_".join(parts)))
    with writing(folder):
        real = Path(os.path.realpath(folder))
        nearest = next(path for path in (real, *real.parents) if path.exists())
        tempfile.TemporaryFile(dir=nearest).close()
    with writing(result := folder / _RESULTS[options.command]):
        require_writable(result)
    return folder


@contextmanager
def executor_for(workers: int | None) -> Iterator[Executor | None]:
    if not workers:
        yield None
    else:
        with local_processes(workers) as executor:
            yield executor
