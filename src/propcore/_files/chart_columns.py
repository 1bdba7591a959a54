"""Chooses the columns of a file that a chart is made from."""

from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from propcore._files.numbers import readings
from propcore._files.reader import open_table
from propcore._files.table import ReadOptions, Table, names_an_outcome, plain_name, python_values
from propcore._text import listing

_COUNT_NAMES = (
    "x count counts defectives defective defects rejects rejected failures fails fail failed"
)
SIZE_NAMES = "n size units inspected samplesize subgroupsize lotsize exposure opportunities tested"


class ChartColumns(NamedTuple):
    """What the user said about a chart's columns and rows."""

    columns: Sequence[str] | None  # the count, then the size unless the chart has none
    label: str | None
    stage: str | None
    date_order: str | None
    total_row: str | None  # "drop" or "keep"


def number_positions(table: Table, chosen: ChartColumns, needed: int) -> list[int]:
    """Find the column of counts and, if two are needed, that of sizes."""
    if chosen.columns:
        if len(chosen.columns) != needed:
            raise ValueError(
                f"--columns takes {'the count' if needed == 1 else 'the count and the size'} here"
            )
        return [table.position(name) for name in chosen.columns]
    taken = {table.position(name) for name in (chosen.label, chosen.stage) if name}
    free = [i for i in range(len(table.names)) if i not in taken]
    named = [
        [i for i in free if plain_name(table.names[i]) in known.split()]
        for known in (_COUNT_NAMES, SIZE_NAMES)[:needed]
    ]
    if all(len(found) == 1 for found in named):
        return [found[0] for found in named]
    # Otherwise only the layout label, count, size leaves no doubt. Columns of words do not count.
    top = next(table.chunks(20)).columns
    numeric = [
        i
        for i in free
        if any(readings(str(cell)) for cell in python_values(top[i], table.names[i]))
    ]
    if len(numeric) == needed < len(free) and numeric[0] > free[0]:
        free = [free[0]] * (not chosen.label) + numeric
    if not set(free[-needed:]) <= set(numeric) or (
        needed == 2 and free and names_an_outcome(table.names[free[-1]])
    ):
        free = []
    last = free[-needed:]
    fits = len(last) == needed and all(
        found in ([], [i]) for found, i in zip(named, last, strict=True)
    )
    if (fits and len(free) == needed + (not chosen.label)) or (fits and len(free) == needed == 1):
        return last
    if needed == 2 and len(numeric) == 1:
        raise ValueError(
            f"of the columns {listing(map(repr, table.names))}, only {table.names[numeric[0]]!r} "
            "holds numbers; add a column of sizes or, if they are all equal, use chart --kind c"
        )
    advice = "it" if needed == 1 else "the count and the size (all items, good and bad)"
    raise ValueError(
        f"cannot tell which of the columns {listing(map(repr, table.names))} to chart; "
        f"name {advice} with --columns"
    )


def open_chart_table(path: Path, options: ReadOptions, chosen: ChartColumns) -> Table:
    """Find the header, by the names that were given if there are any."""
    wanted = [*(chosen.columns or ()), *(name for name in (chosen.label, chosen.stage) if name)]
    if not wanted:
        return open_table(path, options, [])
    try:
        return open_table(path, options, [wanted])
    except ValueError as error:
        try:
            table = open_table(path, options, [])
        except ValueError:
            raise error from None
        for name in wanted:  # a misspelt name is the likeliest cause, and the clearest to be told
            table.position(name)
        raise
