"""Writes batches of rows as CSV, JSON Lines or Parquet."""

import json
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from itertools import chain, islice
from pathlib import Path
from typing import Any, BinaryIO, TypeAlias

import pyarrow as pa
import pyarrow.compute as arrow

from propcore._files.table import is_from_pandas, python_values
from propcore._results import json_ready

Writer: TypeAlias = Callable[[Iterable[Any], BinaryIO, int], None]  # the last: threads it may use
_MOST_THREADS = 8  # each holds a chunk in memory


def _as_text(column: Any, name: str) -> Any:
    # Arrow would write a duration or a period as its stored number, without the unit.
    if not (pa.types.is_duration(column.type) or is_from_pandas(column)):
        with suppress(pa.ArrowException):  # lists, structs and raw bytes
            return column.cast(pa.string())
    cells = python_values(column, name)
    return pa.array([None if cell is None else str(cell) for cell in cells], pa.string())


def _csv_cells(column: Any, name: str = "") -> Any:
    text = arrow.fill_null(_as_text(column, name), "")
    if pa.types.is_integer(column.type) or pa.types.is_floating(column.type):
        return text
    if arrow.all(arrow.ascii_is_decimal(text)).as_py() or column.null_count == len(column):
        return text
    if not arrow.any(arrow.match_substring_regex(text, r'^\s*[-=+@]|^\t|[",;\r\n]')).as_py():
        return text
    # A spreadsheet would run a cell that starts like a formula; an apostrophe keeps it text.
    formula = arrow.and_not(
        arrow.match_substring_regex(text, r"^\s*[-=+@]|^[\t\r]"),
        arrow.match_substring_regex(text, r"^([-+][0-9.,]+([eE][-+]?[0-9]+)?%?|-)$"),
    )
    text = arrow.if_else(formula, arrow.binary_join_element_wise("'", text, ""), text)
    quoted = arrow.binary_join_element_wise('"', arrow.replace_substring(text, '"', '""'), '"', "")
    return arrow.if_else(arrow.match_substring_regex(text, r'[",;\r\n]'), quoted, text)


def _csv_lines(batch: Any) -> Any:
    lines = arrow.binary_join_element_wise(*map(_csv_cells, batch.columns, batch.schema.names), ",")
    return arrow.binary_join(pa.ListArray.from_arrays([0, len(lines)], lines), "\n")[0].as_buffer()


def _write_csv(batches: Iterable[Any], file: BinaryIO, workers: int) -> None:
    rest = iter(batches)
    first = next(rest)
    file.write(",".join(_csv_cells(pa.array(first.schema.names)).to_pylist()).encode() + b"\n")
    filled, threads = filter(len, chain([first], rest)), min(workers, _MOST_THREADS)
    with ThreadPoolExecutor(threads) as pool:
        while some := list(islice(filled, threads)):
            for lines in (pool.map if threads > 1 else map)(_csv_lines, some):
                file.write(lines)
                file.write(b"\n")


def _with_unique_names(batch: Any) -> Any:
    """Only CSV can have columns with the same name, or with none."""
    taken, names = set(batch.schema.names), []
    for number, name in enumerate(batch.schema.names, 1):
        if not name or name in names:
            name = f"{name or 'column'}_{number}"
            while name in taken:
                name += "_"
            taken.add(name)
        names.append(name)
    return pa.RecordBatch.from_arrays(batch.columns, names)


def _write_json_lines(batches: Iterable[Any], file: BinaryIO, workers: int) -> None:
    encode = json.JSONEncoder(ensure_ascii=False, default=str).encode
    for batch in map(_with_unique_names, batches):
        names = batch.schema.names
        rows = zip(*map(python_values, batch.columns, names), strict=True)
        lines = (encode(json_ready(dict(zip(names, row, strict=True)))) for row in rows)
        file.write("".join(f"{line}\n" for line in lines).encode())


def _write_parquet(batches: Iterable[Any], file: BinaryIO, workers: int) -> None:
    import pyarrow.parquet as pq

    rest = map(_with_unique_names, batches)
    first = next(rest)
    with pq.ParquetWriter(file, first.schema) as writer:
        writer.write_batch(first)
        for batch in rest:
            writer.write_batch(batch)


WRITERS: dict[str, Writer] = {
    ".csv": _write_csv,
    ".jsonl": _write_json_lines,
    ".ndjson": _write_json_lines,
    ".parquet": _write_parquet,
}


def output_kind(path: Path) -> str:
    """Return the ending that selects the writer."""
    if path.suffix.lower() not in WRITERS:
        raise ValueError(f"the output must end in .csv, .jsonl or .parquet; got {path.name!r}")
    return path.suffix.lower()
