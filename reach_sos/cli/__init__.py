"""The `reach-sos` command. Each command's module, and its numerical stack, loads only to run it."""

import os
import sys
import time
import traceback
from argparse import Namespace
from collections.abc import Sequence
from concurrent.futures import BrokenExecutor
from importlib import import_module

from ..support.errors import InputError
from .arguments import build_parser
from .console import Exit, notes_as_lines, tell, tolerate_any_text
from .signals import tidy_termination

__all__ = ["main"]


def main(argv: Sequence[str] | None = None) -> int:
    """Run a command line and return its exit code."""
    started = time.time()
    tolerate_any_text()
    try:
        options = build_parser().parse_args(argv, Namespace(started=started))
        with tidy_termination(), notes_as_lines():
            code = import_module(f".{options.command}", __name__).run(options)
        sys.stdout.flush()
        return int(code)
    except InputError as error:
        tell(f"error: {error}")
        return Exit.BAD_INPUT
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return Exit.BROKEN_PIPE
    except OSError as error:
        tell(f"error: {error}")
        return Exit.BAD_INPUT
    except KeyboardInterrupt:
        tell("interrupted")
        return Exit.INTERRUPTED
    except BrokenExecutor as error:
        tell(f"error: {error}, perhaps for want of memory")
        return Exit.LESS
    except MemoryError:
        tell("error: out of memory; try a lower degree or effort")
        return Exit.LESS
    except Exception:  # Python's own exit code for a crash, 1, would read as "unsafe".
        traceback.print_exc()
        tell("error: this is a bug in reach_sos; please report it with the lines above")
        return Exit.LESS
