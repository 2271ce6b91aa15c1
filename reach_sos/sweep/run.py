"""Hand out the missing cases, and store each result as it comes."""

import tempfile
from collections.abc import Callable
from concurrent.futures import BrokenExecutor, Executor, as_completed
from contextlib import AbstractContextManager
from dataclasses import asdict
from pathlib import Path
from typing import Any, TypeAlias

from ..errors import InputError
from ..systems.reader import parse_system
from ..threads import one_thread
from .cases import Case
from .store import Store

Executors: TypeAlias = Callable[[], AbstractContextManager[Executor]]

_FRUITLESS_ATTEMPTS = 2


def run_sweep(store: Store, executors: Executors, progress: Callable[[int], None]) -> None:
    """Solve what `store` lacks. `executors` opens an executor, and another if that one breaks."""
    try:
        fruitless = 0
        while (cases := store.missing()) and fruitless < _FRUITLESS_ATTEMPTS:
            with executors() as executor:
                _collect(store, cases, executor, progress)
            fruitless = fruitless + 1 if len(store.missing()) == len(cases) else 0
        for case in store.missing():
            store.fail(case, "the workers keep dying, perhaps for want of memory")
    finally:
        store.write_table()


def _collect(
    store: Store, cases: list[Case], executor: Executor, progress: Callable[[int], None]
) -> None:
    progress(store.finished)
    try:
        futures = {executor.submit(_solve, case): case for case in cases}
    except BrokenExecutor:
        return
    for future in as_completed(futures):
        case, error = futures.pop(future), future.exception() if not future.cancelled() else None
        if future.cancelled() or isinstance(error, BrokenExecutor):
            continue
        if error is None:
            store.add(case, *future.result())
        else:
            refused = isinstance(error, InputError)
            store.fail(case, str(error) if refused else repr(error), refused=refused)
        progress(store.finished)


@one_thread()  # Also for the volume: idle BLAS threads spin on the other workers' cores.
def _solve(case: Case) -> tuple[dict[str, Any], bytes | None]:
    """The report and the proof. They travel back as data: workers need no shared disk."""
    from ..search.reach import reach  # Late: only the workers need the solver.

    enclosure = reach(parse_system(case.problem), **asdict(case.search))
    if enclosure.interrupted:
        raise RuntimeError("the worker was interrupted")
    report = enclosure.to_dict()
    if enclosure.claim == "none":
        return report, None
    with tempfile.TemporaryDirectory() as folder:
        enclosure.save(proof := Path(folder, "proof.zip"))
        return report, proof.read_bytes()
