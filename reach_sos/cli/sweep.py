"""`reach-sos sweep`."""

from argparse import Namespace
from functools import partial

from ..support.machine import cores
from ..support.outputs import to_json
from ..sweep.cases import Search, make_cases
from ..sweep.cluster import ClusterLost, DaskCluster
from ..sweep.processes import local_processes
from ..sweep.run import Executors, run_sweep
from ..sweep.store import Store
from .console import Exit, ProgressBar, table, tell, verdict
from .inputs import assignments, output_folder, require_file


def run(options: Namespace) -> Exit:
    require_file(options.file)
    assignments(options.set + options.vary)
    search = Search(options.degree, options.effort, options.time_limit)
    cases = make_cases(options.file, dict(options.vary), dict(options.set), search, options.horizon)
    store = Store(output_folder(options, "sweep"), cases)
    with ProgressBar(len(cases), quiet=options.quiet) as bar:
        store.resume(lambda n: bar.show(f"{n} stored results checked", n))
    if store.finished:
        tell(f"{store.finished} of {len(cases)} results are already in {store.folder}")
    if store.retried:
        cause = "fell short under another version or at the time limit"
        tell(f"{store.retried} of {len(cases)} stored results {cause}, and are tried again")
    executors: Executors
    if options.scheduler:
        executors = DaskCluster(options.scheduler, search.time_limit).connect
    else:
        executors = partial(local_processes, options.workers or cores(), search.time_limit)
    try:
        with ProgressBar(len(cases), quiet=options.quiet) as bar:
            run_sweep(store, executors, lambda n: bar.show(f"{n} of {len(cases)} done", n))
    except KeyboardInterrupt:
        tell(f"interrupted with {store.finished} of {len(cases)} done; run it again for the rest")
        return Exit.INTERRUPTED
    except ClusterLost as loss:
        kept = f"{store.finished} of {len(cases)} results are in {store.folder}"
        tell(f"error: {loss}; {kept}, so run it again for the rest")
        return Exit.LESS

    rows = store.rows()
    if options.json:
        print(to_json(rows))
    else:
        columns = ["claim", "safety", "volume", "fraction", "seconds"]
        cells = [[*row["exact_parameters"].values(), *map(row.get, columns)] for row in rows]
        print(table([*rows[0]["parameters"], *columns], cells))
        print("volume and fraction are estimates.")
    for case, row in zip(cases, rows, strict=True):
        if row["error"]:
            tell(f"error at {case.label}: {row['error']}")
    (tell if options.json else print)(f"table: {store.table}")
    codes = {verdict(row["claim"], row["safety"]) for row in rows}
    if store.refused == len(rows):
        return Exit.BAD_INPUT
    return Exit.REFUTED if Exit.REFUTED in codes else max(codes)
