"""A Parquet file as a table."""

import os
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa

from propcore._base.extras import require
from propcore._files.cells import limits
from propcore._files.cells.table import Chunk, Table

_NARROW_ROWS = 250_000


@contextmanager
def _opened(path: Path, as_dictionaries: Sequence[str] | None = None) -> Iterator[Any]:
    import pyarrow.parquet as pq

    try:
        with (
            pa.OSFile(os.fsencode(path)) as source,  # as text, Arrow takes only names in UTF-8
            pq.ParquetFile(
                source,
                buffer_size=1 << 20,
                pre_buffer=False,
                page_checksum_verification=True,
                read_dictionary=as_dictionaries,
            ) as file,
        ):
            yield file
    except (pa.ArrowException, OSError, UnicodeError) as error:
        # Arrow reports bad content as an OSError too, but without a number.
        if isinstance(error, MemoryError) or getattr(error, "errno", None):
            raise
        if "bad_alloc" in str(error):
            raise MemoryError from error
        raise ValueError(f"{path.name} is a damaged Parquet file: {error}") from None


def _rows_per_chunk(file: Any, most: int) -> int:
    """Go by the stored sizes. This rule is part of the checkpoint format."""
    groups = map(file.metadata.row_group, range(file.num_row_groups))
    row_bytes = max(
        (group.total_byte_size // max(1, group.num_rows) for group in groups), default=0
    )
    by_cells = limits.CHUNK_CELLS // max(1, len(file.schema_arrow))
    return int(max(1, min(most, by_cells, limits.CHUNK_CHARACTERS // max(1, row_bytes))))


def _may_grow(kind: Any) -> bool:
    """Tell a type whose cells can be far larger in memory than in the file."""
    try:
        return not pa.types.is_dictionary(kind) and kind.bit_width > 256
    except ValueError:  # it has no fixed width
        return True


def _rows_that_fit(file: Any) -> int | None:
    """Find how many rows in a row are sure to fit a chunk once decoded; None if all do.

    A long text that repeats is stored once, so only decoding shows its cost.
    """
    growing = [field.name for field in file.schema_arrow if _may_grow(field.type)]
    if not growing:
        return None
    step = min(max(1, file.metadata.num_rows // 2000), 256)
    steps = file.iter_batches(step, columns=growing, use_threads=False)
    totals = np.cumsum([0, *(batch.get_total_buffer_size() for batch in steps)])
    too_far = np.searchsorted(totals, totals + limits.CHUNK_CHARACTERS, side="right")
    fitting = (too_far - 1 - np.arange(len(totals)))[too_far < len(totals)]
    return max(1, step * int(fitting.min())) if len(fitting) else None


def _numbered_batches(file: Any, rows: int, **options: Any) -> Iterator[tuple[Any, Any]]:
    """Yield checked batches with their row numbers. Arrow stops quietly where a column ends."""
    done = 0
    for batch in file.iter_batches(rows, **options):
        batch.validate(full=True)
        yield batch, np.arange(done + 1, done + 1 + len(batch))
        done += len(batch)
    # Some writers leave the file's own count at 0.
    groups = map(file.metadata.row_group, range(file.num_row_groups))
    listed = max(file.metadata.num_rows, sum(group.num_rows for group in groups))
    if done != listed:
        raise pa.ArrowInvalid(f"it lists {listed:,} rows, but holds {done:,}")


class ParquetTable(Table):
    """A table with a schema, whose rows are read on demand."""

    def __init__(self, path: Path, schema: Any) -> None:
        super().__init__(schema.names, self._chunks, "row")
        self.path, self.schema, self.some_columns = path, schema, self._some_columns

    @cached_property
    def _fit(self) -> int | None:
        with _opened(self.path) as file:
            return _rows_that_fit(file)

    def fitting(self, most: int) -> int:
        """Lower a number of rows until that many fit in memory."""
        return min(most, self._fit or most)

    def _chunks(self, most: int) -> Iterator[Chunk]:
        # Finding what fits takes a pass over the file, too much for a look at its top.
        return self.stored_chunks(most if most <= limits.SAMPLE_ROWS else self.fitting(most))

    def _some_columns(self, positions: Sequence[int]) -> Iterator[Chunk]:
        names = [self.names[position] for position in positions]
        # Arrow takes a dot for a path into a nested column.
        nested = any(pa.types.is_nested(self.schema[position].type) for position in positions)
        if nested or len(set(self.names)) < len(self.names) or any("." in own for own in names):
            yield from self.chunks(_NARROW_ROWS)
            return
        with _opened(self.path, as_dictionaries=names) as file:
            for batch, lines in _numbered_batches(file, _NARROW_ROWS, columns=names):
                columns = [pa.nulls(len(batch))] * len(self.names)
                for position, name in zip(positions, names, strict=True):
                    columns[position] = batch[name]
                yield Chunk(columns, lines, {}, {})

    def stored_chunks(self, most: int) -> Iterator[Chunk]:
        """Yield chunks as a checkpoint numbers them, whatever their size in memory."""
        done = 0
        with _opened(self.path) as file:
            rows = _rows_per_chunk(file, most)
            for batch, lines in _numbered_batches(file, rows, use_threads=False):
                yield Chunk(batch.columns, lines, {}, {})
                done += len(batch)
            if not done:
                empty = [pa.nulls(0, field.type) for field in file.schema_arrow]
                yield Chunk(empty, np.arange(0), {}, {})


def parquet_table(path: Path) -> ParquetTable:
    """Read the schema."""
    with _opened(path) as file:
        table = ParquetTable(path, file.schema_arrow)
    limits.check_columns(len(table.names), path.name)
    kinds = ((field.metadata or {}).get(b"ARROW:extension:name", b"") for field in table.schema)
    if any(kind.startswith(b"pandas.") for kind in kinds):
        # Converting one such column makes Arrow know pandas' types; a period is else a bare number.
        pa.array(require("pandas", "batch").Series([], dtype="period[D]"))
        with _opened(path) as file:
            table.schema = file.schema_arrow
    return table
