"""`reach-sos check`."""

from argparse import Namespace

from ..enclosure import load_enclosure
from ..errors import InputError, InvalidProof
from ..outputs import to_json
from ..systems.messages import printable
from .console import Exit, tell
from .inputs import read_system


def run(options: Namespace) -> Exit:
    if options.set and options.system is None:
        raise InputError("--set changes the file given with --system, and there is none")
    system = None if options.system is None else read_system(options.system, options)
    try:
        enclosure = load_enclosure(options.proof, system)
    except InvalidProof as error:
        report = {"valid": False, "claim": None, "safety": None, "reason": str(error)}
        print(to_json(report) if options.json else f"invalid proof: {printable(error)}")
        return Exit.REFUTED
    except MemoryError:
        tell("error: out of memory, so the proof is neither accepted nor rejected")
        return Exit.LESS
    report = {"valid": True, "claim": enclosure.claim, "safety": enclosure.safety, "reason": None}
    print(to_json(report) if options.json else f"valid proof\n{enclosure}")
    return Exit.DONE
