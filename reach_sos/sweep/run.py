"""Hand out the missing cases, and store each result as it comes."""

from collections.abc import Callable
from concurrent.futures import BrokenExecutor, Executor, Future, as_completed
from contextlib import AbstractContextManager
from dataclasses import asdict
from typing import Any, TypeAlias

from ..result.enclosure import proof_bytes
from ..support.errors import InputError, InvalidProof
from ..support.threads import one_thread
from .cases import Case
from .cluster import ClusterLost
from .retries import CODE_DIGEST
from .store import Store
from .watchdog import WorkerDied

Executors: TypeAlias = Callable[[], AbstractContextManager[Executor]]
_Result: TypeAlias = tuple[dict[str, Any], bytes | None]

_FRUITLESS_ATTEMPTS = 2
_ADVICE = "if it was for want of memory, try a lower degree or effort"


def run_sweep(store: Store, executors: Executors, progress: Callable[[int], None]) -> None:
    """Solve what `store` lacks. `executors` opens an executor, and another if that one breaks.

    The table is written however it ends, as by ClusterLost or KeyboardInterrupt.
    """
    try:
        fruitless = 0
        while (cases := store.missing()) and fruitless < _FRUITLESS_ATTEMPTS:
            for suspect, _ in _collect(store, cases, executors, progress):
                # Other cases may have taken the memory, or shared a worker with this one.
                for case, death in _collect(store, [suspect], executors, progress):
                    store.fail(case, f"{death} even with this value run alone; {_ADVICE}")
            fruitless = fruitless + 1 if len(store.missing()) == len(cases) else 0
        for case in store.missing():
            store.fail(case, "the connection to the workers keeps breaking")
    finally:
        store.write_table()


def _collect(
    store: Store, cases: list[Case], executors: Executors, progress: Callable[[int], None]
) -> list[tuple[Case, WorkerDied]]:
    """Run the cases side by side. Those whose worker dies stay missing, and are returned."""
    deaths, loss = [], None
    progress(store.finished)
    with executors() as executor:
        futures = {executor.submit(_solve, case): case for case in cases}
        for future in as_completed(futures):
            case = futures.pop(future)
            error = future.exception()
            if isinstance(error, WorkerDied):
                deaths.append((case, error))
            elif isinstance(error, ClusterLost):
                loss = error  # Results that came before it may not be stored yet.
            elif not isinstance(error, BrokenExecutor):
                _settle(store, case, future)
                progress(store.finished)
    if loss:
        raise loss
    return deaths


def _settle(store: Store, case: Case, future: Future[_Result]) -> None:
    match future.exception():
        case None:
            try:
                store.add(case, *future.result())
            except InvalidProof as error:
                store.fail(case, f"the worker's result was rejected: {error}")
        case InputError() as error:
            store.fail(case, str(error), refused=True)
        case MemoryError():
            store.fail(case, "out of memory; try a lower degree or effort")
        case error:
            store.fail(case, repr(error))


@one_thread()  # Also for the volume: idle BLAS threads spin on the other workers' cores.
def _solve(case: Case) -> _Result:
    """The report and the proof. They travel back as data: workers need no shared disk."""
    from ..search.reach import reach  # Late: only the workers need the solver.

    enclosure = reach(case.system(), **asdict(case.search))
    if enclosure.interrupted:
        raise RuntimeError("the worker was interrupted")
    return enclosure.to_dict() | {"searched_by": CODE_DIGEST}, proof_bytes(enclosure)
