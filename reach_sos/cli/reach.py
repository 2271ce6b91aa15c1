"""`reach-sos reach`."""

import time
from argparse import Namespace
from functools import partial
from importlib import import_module
from pathlib import Path

from ..plot import save_figure, save_panels
from ..plot.bands import affordable_panels
from ..result.enclosure import Enclosure, proof_bytes
from ..search.reach import reach
from ..support.clock import Clock
from ..support.machine import cores
from ..support.meter import watched
from ..support.outputs import to_json, writing
from .arguments import MOST_WORKERS
from .console import Exit, ProgressBar, tell, verdict
from .inputs import executor_for, output_folder, read_system
from .signals import uninterrupted

_LEAST_SEARCH = 1.0
"""Seconds that the search gets even if starting up has used all of the time limit."""
_PICTURE_SECONDS = 0.3
"""Past the time limit, for working out the picture. Rendering it takes longer still."""
_SPATIAL = 3
"""The most variables in which a picture can show the set itself."""


def run(options: Namespace) -> Exit:
    system = read_system(options.file, options)
    folder = output_folder(options)
    limit = options.time_limit
    if limit is not None:
        if not options.no_picture:
            import_module("matplotlib.figure")  # Now, so that it counts against the limit.
        limit = max(limit - (time.time() - options.started), min(limit, _LEAST_SEARCH))
    deadline = limit and time.time() + limit
    helpers = (options.workers or min(cores(), MOST_WORKERS)) - 1  # This process works too.
    with executor_for(helpers) as executor, ProgressBar(None, quiet=options.quiet) as bar:
        enclosure = reach(
            system,
            degree=options.degree,
            effort=options.effort,
            time_limit=limit,
            executor=executor,
            progress=bar.show,
        )
    # The best so far may be worse than a finished run's proof, so it never replaces one.
    beside = "-interrupted" if enclosure.interrupted and (folder / "proof.zip").exists() else ""
    proof = folder / f"proof{beside}.zip" if proof_bytes(enclosure) else None
    pictures = [folder / f"enclosure{beside}.png", folder / f"steps{beside}.png"]
    has_steps = system.horizon is not None or enclosure.counterexample is not None
    both = has_steps and system.dimension <= _SPATIAL
    drawn = pictures[: 1 + both] if proof and not options.no_picture else []
    delivered = False
    try:
        with uninterrupted():
            _deliver(enclosure, proof, folder, options)
            delivered = True
        _draw(enclosure, drawn, deadline, options)
        for picture in pictures:
            if picture not in drawn and picture.exists():
                tell(f"note: {picture} is from an earlier run")
    except KeyboardInterrupt:
        if not delivered:
            raise
        tell("note: interrupted, so a picture may be missing or from an earlier run")
    finally:
        if delivered and options.json:
            _print_json(enclosure, proof, options.started)
    return verdict(enclosure.claim, enclosure.safety)


def _deliver(enclosure: Enclosure, proof: Path | None, folder: Path, options: Namespace) -> None:
    """Print the report, unless JSON is to take its place, and save the proof."""
    if not options.json:
        print(enclosure, flush=True)
    if proof:
        with writing(proof):
            enclosure.save(proof)
        (tell if options.json else print)(f"proof: {proof}")
    elif (earlier := folder / "proof.zip").exists():
        tell(f"note: {earlier} is from an earlier run")


def _print_json(enclosure: Enclosure, proof: Path | None, started: float) -> None:
    printed = False
    try:
        with uninterrupted():
            whole = {"seconds": time.time() - started, "proof": proof and str(proof)}
            print(to_json(enclosure.to_dict() | whole))
            printed = True
    except KeyboardInterrupt:
        if not printed:
            raise


def _draw(
    enclosure: Enclosure, paths: list[Path], deadline: float | None, options: Namespace
) -> None:
    """Beyond three variables the one picture is of the steps. Else the set's comes first."""
    dimension = enclosure.system.dimension
    deadline = deadline and max(deadline, time.time()) + _PICTURE_SECONDS
    shown = range(min(dimension, affordable_panels(deadline)))
    draw_set = partial(enclosure.plot, deadline=deadline)
    draw_steps = partial(enclosure.plot_steps, variables=shown, deadline=deadline)
    for path in paths:
        with ProgressBar(None, quiet=options.quiet) as bar, watched(clock := Clock(None, bar.show)):
            clock.begin("drawing")
            with writing(path):
                if path == paths[0] and dimension <= _SPATIAL:
                    save_figure(draw_set, path, dimension=dimension)
                else:
                    save_panels(draw_steps, path, len(shown))
        (tell if options.json else print)(f"picture: {path}")
    if paths and len(shown) < dimension:
        tell(f"note: the time limit let only {len(shown)} of the {dimension} variables be drawn")
