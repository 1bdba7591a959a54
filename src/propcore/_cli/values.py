"""Numbers as they are typed on a command line."""

import argparse
import re
from fractions import Fraction

_COUNT = r"([0-9]+|[0-9]{1,3}(?:[,_][0-9]{3})+)"


def count(text: str) -> int:
    """Parse a whole number, with or without separators of thousands."""
    if not re.fullmatch(_COUNT, text.strip()):
        raise argparse.ArgumentTypeError(f"expected a whole number, as in 1000; got {text!r}")
    return int(re.sub("[,_]", "", text))


def share(text: str) -> float:
    """Parse ``0.05`` or ``5%``."""
    try:
        if text.rstrip().endswith("%"):  # in fractions, so that 1.1% is the same float as 0.011
            return float(Fraction(repr(float(text.rstrip()[:-1]))) / 100)
        return float(text)
    except ValueError:
        raise argparse.ArgumentTypeError(
            f"expected a number, as in 0.05 or 5%; got {text!r}"
        ) from None


def counted(text: str) -> tuple[str | None, int, float]:
    """Parse ``[NAME=]EVENTS/EXPOSURE``, where the exposure may be a fraction, or the smaller."""
    match = re.fullmatch(rf"(?:(.+)=)?{_COUNT}/({_COUNT}|[0-9]*\.[0-9]+)", text.strip())
    if not match:
        raise argparse.ArgumentTypeError(f"expected EVENTS/SIZE, as in 5/1000; got {text!r}")
    return match[1], count(match[2]), amount(match[3])


def fault_of_group(events: int, size: float) -> str | None:
    """Say why these are not events among items."""
    if size % 1:
        return f"in {events}/{size:g}, the size is not a whole number"
    return f"in {events}/{int(size)}, the events exceed the size" if events > size else None


def group(text: str) -> tuple[str | None, int, int]:
    """Parse ``[NAME=]EVENTS/SIZE``."""
    name, events, size = counted(text)
    if fault := fault_of_group(events, size):
        raise argparse.ArgumentTypeError(fault)
    return name, events, int(size)


def amount(text: str) -> float:
    """Parse a count, or a number of units such as 2.5."""
    if re.fullmatch(r"[0-9]*\.[0-9]+", text.strip()):
        return float(text)
    return count(text)
