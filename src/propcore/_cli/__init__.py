"""The ``propcore`` command."""

import argparse
import os
import sys
from collections.abc import Sequence

from propcore import __version__
from propcore._cli import compare, plan
from propcore._extras import MissingExtraError

BAD_INPUT, INTERRUPTED, BROKEN_PIPE = 2, 130, 141


def main(arguments: Sequence[str] | None = None) -> int:
    """Run one command and return its exit status."""
    parser = argparse.ArgumentParser(
        prog="propcore",
        description="Fast, exact inference on counts.",
        epilog="example: propcore compare 0/1000 500/100000 --alternative less",
    )
    parser.add_argument("--version", action="version", version=f"propcore {__version__}")
    commands = parser.add_subparsers(required=True, metavar="COMMAND")
    for command in (compare, plan):
        command.register(commands)
    options = parser.parse_args(arguments)
    try:
        status = options.run(options) or 0
        sys.stdout.flush()
    except BrokenPipeError:
        # The reader has gone; keep the flush at exit from complaining too.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return BROKEN_PIPE
    except (ValueError, OSError, MissingExtraError) as error:
        print(f"propcore: error: {error}", file=sys.stderr)
        return BAD_INPUT
    except KeyboardInterrupt:
        print("propcore: interrupted", file=sys.stderr)
        return INTERRUPTED
    return status
