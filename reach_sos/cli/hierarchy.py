"""`reach-sos hierarchy`."""

import math
from argparse import Namespace
from typing import Any

from ..hierarchy.approximation import Approximation, Status, relative_value
from ..hierarchy.degrees import solve_hierarchy
from ..plot import save_figure
from ..solver.program import Progress, Settings
from ..support.outputs import to_json, writing
from .console import Exit, ProgressBar, tell
from .inputs import executor_for, output_folder, read_system


def run(options: Namespace) -> Exit:
    system = read_system(options.file, options)
    folder = None if options.no_picture else output_folder(options)
    degrees = list(dict.fromkeys(options.degree))
    shares = dict.fromkeys(degrees, 0.0)

    def watch(degree: int, progress: Progress) -> None:
        shares[degree] = max(shares[degree], _share_done(progress))
        text = f"degree {degree}, iteration {progress.iteration}, gap {progress.gap:.0e}"
        bar.show(text, sum(shares.values()))

    with (
        executor_for(options.workers if options.workers != 1 else None) as executor,
        ProgressBar(len(degrees), quiet=options.quiet) as bar,
    ):
        hierarchy = solve_hierarchy(
            system,
            degrees,
            options.steps,
            side=options.side,
            solver=options.solver,
            executor=executor,
            progress=watch,
        )
    rows = list(map(_row, hierarchy.results))
    print(to_json(rows) if options.json else hierarchy, flush=True)
    failed = [result.status is Status.FAILED for result in hierarchy.results]
    if folder and not all(failed):
        panels = [result.plot for result in hierarchy.results]
        panels += [hierarchy.plot] if len(panels) > 1 else []
        with writing(picture := folder / "hierarchy.png"):
            save_figure(panels, picture, dimension=system.dimension)
        (tell if options.json else print)(f"picture: {picture}")
    return Exit.LESS if any(failed) else Exit.DONE


def _share_done(progress: Progress) -> float:
    """An interior-point method gains digits at a roughly steady rate."""
    if not 0 < progress.gap < 1:
        return 0.0
    return min(math.log(progress.gap) / math.log(Settings.gap), 1.0)


def _row(result: Approximation) -> dict[str, Any]:
    return {
        "degree": result.degree,
        "status": result.status,
        "value": relative_value(result),
        "u": result.u,
        "fraction": result.fraction,
        "seconds": result.seconds,
        "gap": result.gap,
    }
