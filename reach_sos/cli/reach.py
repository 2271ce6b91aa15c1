"""`reach-sos reach`."""

from argparse import Namespace

from ..outputs import to_json, writing
from ..plot import save_figure
from ..search.reach import reach
from .console import Exit, ProgressBar, tell, verdict
from .inputs import executor_for, output_folder, read_system


def run(options: Namespace) -> Exit:
    system = read_system(options.file, options)
    folder = output_folder(options)
    with executor_for(options.workers) as executor, ProgressBar(None, quiet=options.quiet) as bar:
        enclosure = reach(
            system,
            degree=options.degree,
            effort=options.effort,
            time_limit=options.time_limit,
            executor=executor,
            progress=bar.show,
        )
    if not options.json:
        print(enclosure, flush=True)
    say = tell if options.json else print
    # The best so far may be worse than a finished run's proof, so it never replaces one.
    beside = "-interrupted" if enclosure.interrupted and (folder / "proof.zip").exists() else ""
    proof, picture = folder / f"proof{beside}.zip", folder / f"enclosure{beside}.png"
    proved = enclosure.claim != "none"
    if proved:
        with writing(proof):
            enclosure.save(proof)
        say(f"proof: {proof}")
    elif (earlier := folder / "proof.zip").exists():
        tell(f"note: {earlier} is from an earlier run")
    if options.json:
        print(to_json({**enclosure.to_dict(), "proof": str(proof) if proved else None}), flush=True)
    if proved and not options.no_picture:
        with writing(picture):
            save_figure(enclosure.plot, picture, dimension=system.dimension)
        say(f"picture: {picture}")
    elif picture.exists():
        tell(f"note: {picture} is from an earlier run")
    return verdict(enclosure.claim, enclosure.safety)
