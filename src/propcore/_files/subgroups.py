"""A chart's data from a file."""

import re
from itertools import compress
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from propcore._files.chart_columns import (
    SIZE_NAMES,
    ChartColumns,
    number_positions,
    open_chart_table,
)
from propcore._files.dates import as_dates
from propcore._files.numbers import MISSING, NumberReader, describe
from propcore._files.table import (
    TOTAL,
    ReadOptions,
    Table,
    names_an_outcome,
    plain_name,
    python_values,
)
from propcore._text import label_text, listing

_MOST_ROWS = 5_000_000


class ChartData(NamedTuple):
    """The columns of a chart, with NaN for missing values."""

    numbers: list[NDArray[np.float64]]
    labels: list[str] | None
    stages: list[str] | None
    notes: list[str]


def _total_rows(numbers: list[Any], texts: list[list[str]]) -> NDArray[np.bool_]:
    """Mark rows that are called a total, and a last row that adds up the others."""
    totals = np.zeros(len(numbers[0]), dtype=bool)
    for column in texts:
        totals |= np.array([bool(TOTAL.match(cell)) for cell in column], dtype=bool)
    if len(totals) > 3 and not totals.any():
        sums = [np.isclose(np.nansum(c[:-1]), c[-1], rtol=1e-12) and c[-1] > 0 for c in numbers]
        totals[-1] = all(sums)
    return totals


def _without_totals(table: Table, lines: Any, totals: Any, choice: str | None) -> NDArray[np.bool_]:
    if totals.any() and choice is None:
        raise ValueError(
            f"{table.line_word} {lines[totals][0]:,} looks like a total of other rows, not a "
            "subgroup; give --total-row drop or --total-row keep"
        )
    return np.asarray(~totals | (choice == "keep"))


def _read_columns(
    table: Table, reader: NumberReader, positions: list[int], others: list[int]
) -> tuple[Any, ...]:
    lines, numbers, texts = [], [], []
    for chunk in table.chunks(50_000):
        parsed = [reader.parse(chunk, position) for position in positions]
        faults = dict(chunk.faults)
        for position, (_, found) in zip(positions, parsed, strict=True):
            for row, fault in found.items():
                if fault != MISSING:
                    if position != positions[0] and fault == "is not a whole number":
                        fault += "; for defects in units, give --kind u or --model poisson"
                    faults.setdefault(row, describe(table, chunk, position, row, fault))
        if faults:
            raise ValueError(
                f"{table.line_word} {chunk.lines[min(faults)]:,}: {faults[min(faults)]}"
            )
        lines.append(chunk.lines)
        numbers.append([values for values, _ in parsed])
        texts.append([python_values(chunk.columns[i], table.names[i]) for i in others])
        if sum(map(len, lines)) > _MOST_ROWS:
            raise ValueError(f"a chart's file may have up to {_MOST_ROWS:,} rows")
    spelled = [
        ["" if cell is None else label_text(cell).strip() for part in column for cell in part]
        for column in zip(*texts, strict=True)
    ]
    return np.concatenate(lines), list(np.hstack(numbers)), spelled


def _remarks(numbers: list[Any], labels: list[str]) -> NDArray[np.bool_]:
    """Mark the rows without numbers, above or below the data, whose labels are not periods."""
    blank, remarks = np.isnan(numbers).all(axis=0), np.zeros(len(labels), dtype=bool)
    filled = np.flatnonzero(~blank)
    if len(filled):
        numbered = all(re.search(r"\d", labels[i]) for i in filled[:50])
        for i in [*range(filled[0]), *range(filled[-1] + 1, len(labels))]:
            sentence = re.search(r"^#|: |[^\W\d]{3,}\s+\S+\s+\S*[^\W\d]{3}", labels[i])
            remarks[i] = bool(sentence) or (numbered and not re.search(r"\d", labels[i]))
    return remarks


def read_chart_data(path: Path, options: ReadOptions, chosen: ChartColumns, kind: str) -> ChartData:
    """Read the counts of a chart of this kind, with their sizes, labels and stages."""
    table = open_chart_table(path, options, chosen)
    positions = number_positions(table, chosen, 1 if kind == "c" else 2)
    if len(set(positions)) < len(positions):
        raise ValueError("--columns names one column twice")
    stage = [table.position(chosen.stage)] if chosen.stage else []
    spare = [i for i in range(len(table.names)) if i not in positions + stage]
    label = (
        [table.position(chosen.label)]
        if chosen.label
        else [i for i in spare if table.names[i]][:1] or spare[:1]
    )
    reader = NumberReader(
        table, dict(zip(positions, (True, kind != "u"), strict=False)), options.decimal
    )
    lines, numbers, texts = _read_columns(table, reader, positions, label + stage)
    notes = [*table.notes, f"Read {' out of '.join(repr(table.names[i]) for i in positions)}."]
    if kind in ("p", "np") and names_an_outcome(name := table.names[positions[1]]):
        notes.append(f"{name!r} sounds like one outcome, but a size must count all items.")
    if not len(lines):
        raise ValueError(f"{path.name} has a header but no rows")
    kept = ~_remarks(numbers, texts[0]) if label else np.ones(len(lines), dtype=bool)
    if not kept.all():
        places = listing(f"{table.line_word} {line:,}" for line in lines[~kept])
        notes.append(f"Left out as remarks: {places}.")
    totals = _total_rows(
        [c[kept] for c in numbers], [list(compress(t, kept)) for t in texts[: len(label)]]
    )
    kept[np.flatnonzero(kept)] = _without_totals(table, lines[kept], totals, chosen.total_row)
    lines, numbers = lines[kept], [column[kept] for column in numbers]
    texts = [list(compress(column, kept)) for column in texts]
    if not len(lines):
        raise ValueError(f"{path.name} has no row but totals and remarks")
    if kind == "u" and (empty := (numbers[0] > 0) & (numbers[1] == 0)).any():
        raise ValueError(f"{table.line_word} {lines[empty][0]:,} has defects but no units")
    if kind == "c" and any(plain_name(table.names[i]) in SIZE_NAMES.split() for i in spare):
        notes.append("A C chart ignores the sizes; if they vary, use --kind u.")
    if kind in ("p", "np") and (over := numbers[0] > numbers[1]).any():
        count, size = (table.names[i] for i in positions)
        raise ValueError(
            f"{table.line_word} {lines[over][0]:,}: {count} exceeds {size}; see --columns"
        )
    labels = texts[0] if label else None
    if labels and (dates := as_dates(labels, chosen.date_order)):
        labels = list(map(label_text, dates))
        if dates != sorted(dates):
            notes.append("The dates are not in rising order; the chart keeps the file's order.")
        if len(set(dates)) < len(dates):
            notes.append("Some dates repeat. Chart each line or machine by itself.")
    return ChartData(numbers, labels, texts[-1] if stage else None, notes)
