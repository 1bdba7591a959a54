"""``propcore compare``."""

import argparse
import re
from typing import Any

from propcore import barnard_test, boschloo_test
from propcore._cli.common import add_alternative, add_command, show

_COUNT = r"([0-9]+|[0-9]{1,3}(?:[,_][0-9]{3})+)"


def _group(text: str) -> tuple[int, int]:
    match = re.fullmatch(f"{_COUNT}/{_COUNT}", text.strip())
    if not match:
        raise argparse.ArgumentTypeError(f"expected EVENTS/SIZE, as in 5/1000; got {text!r}")
    events, size = (int(re.sub("[,_]", "", part)) for part in match.groups())
    return events, size


def _run(options: argparse.Namespace) -> None:
    counts = (*options.groups[0], *options.groups[1])
    tests = {
        "barnard": barnard_test(*counts, alternative=options.alternative),
        "boschloo": boschloo_test(*counts, alternative=options.alternative),
    }
    lines = [f"{test.method}: p = {test.pvalue:.7f}" for test in tests.values()]
    show(options, tests, "\n".join([*lines, tests["barnard"].note or ""]))


def register(commands: Any) -> None:
    """Add the command."""
    example = "propcore compare 0/1000 500/100000 --alternative less"
    parser = add_command(commands, "compare", "compare the rates of groups", example, _run)
    parser.add_argument("groups", nargs=2, type=_group, metavar="EVENTS/SIZE")
    add_alternative(parser)
