"""Arguments and output that the commands share."""

import argparse
import json
import re
from collections.abc import Callable
from typing import Any

from propcore import _validate
from propcore._cli.values import share
from propcore._extras import require
from propcore._results import json_ready, plain

# Quoted text is the user's, and a name next to a slash or before an ending is a file's.
_OPTION = re.compile(
    r"""(?<!\w)'[^']*'|(?<![\w/\\.-])(?P<name>\w+)(?:=(?P<value>True|"[\w-]+"|'[\w-]+'))?"""
    r"(?![\w/\\-]|\.\w)"
)


def add_command(
    commands: Any, name: str, summary: str, example: str, run: Callable[[Any], int | None] | None
) -> argparse.ArgumentParser:
    """Add a command, or a group of them if `run` is None, with an example in its help."""
    parser: argparse.ArgumentParser = commands.add_parser(
        name,
        help=summary,
        description=f"{summary[0].upper()}{summary[1:]}.",
        epilog=f"example:\n  {example}",
        formatter_class=argparse.RawDescriptionHelpFormatter,
        allow_abbrev=False,  # an abbreviation would break when a later option shares its start
    )
    if run:
        parser.add_argument("--json", action="store_true", help="print the result as JSON")
        parser.set_defaults(run=run, usage=parser.format_usage)
    return parser


def add_alternative(parser: argparse.ArgumentParser) -> None:
    """Add ``--alternative``."""
    parser.add_argument(
        "--alternative",
        choices=list(_validate.ALTERNATIVES),
        default="two-sided",
        help='"less": the first rate is below the second (default: two-sided)',
    )


def add_alpha(parser: argparse.ArgumentParser) -> None:
    """Add ``--alpha``."""
    parser.add_argument("--alpha", type=share, default=0.05, help="the level (default: 0.05)")


def add_plot(parser: argparse.ArgumentParser, what: str) -> None:
    """Add ``--plot``."""
    parser.add_argument("--plot", metavar="FILE", help=f"save {what} (.png, .svg or .pdf)")


def with_flags(message: str, options: argparse.Namespace) -> str:
    """Respell Python's options, such as ``method="exact"``, as the command's own flags."""
    flags = set(re.findall(r"--[\w-]+", options.usage()))

    def respell(match: re.Match[str]) -> str:
        name, value = match["name"] or "", match["value"]
        flag = f"--{name.replace('_', '-')}"
        if flag not in flags or not (value or "_" in name):
            return match[0]
        return flag if value in (None, "True") else f"{flag} {value[1:-1]}"

    return _OPTION.sub(respell, message)


def show(options: argparse.Namespace, result: Any, text: str | None = None) -> None:
    """Save the result's picture if asked to, then print it as text or JSON."""
    if getattr(options, "plot", None):
        require("matplotlib", "plot").use("Agg")
        result.plot().figure.savefig(options.plot, dpi=150)
    if options.json:
        print(json.dumps(json_ready(plain(result)), indent=2, default=str))
    else:
        print(result if text is None else text)
