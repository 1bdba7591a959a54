"""A Parquet file as a table."""

from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa

from propcore._extras import require
from propcore._files import limits
from propcore._files.table import Chunk, Table


def _rows_per_chunk(file: Any, most: int) -> int:
    groups = map(file.metadata.row_group, range(file.num_row_groups))
    row_bytes = max(
        (group.total_byte_size // max(1, group.num_rows) for group in groups), default=0
    )
    by_cells = limits.CHUNK_CELLS // max(1, len(file.schema_arrow))
    return int(max(1, min(most, by_cells, limits.CHUNK_CHARACTERS // max(1, row_bytes))))


def _chunks(path: Path, most: int) -> Iterator[Chunk]:
    import pyarrow.parquet as pq

    done = 0
    try:
        with pq.ParquetFile(
            path, buffer_size=1 << 20, pre_buffer=False, page_checksum_verification=True
        ) as file:
            for batch in file.iter_batches(_rows_per_chunk(file, most), use_threads=False):
                batch.validate(full=True)
                yield Chunk(batch.columns, np.arange(len(batch)) + done + 1, {}, {})
                done += len(batch)
            if not done:
                empty = [pa.nulls(0, field.type) for field in file.schema_arrow]
                yield Chunk(empty, np.arange(0), {}, {})
    except (pa.ArrowException, OSError) as error:
        raise ValueError(f"{path.name} is a damaged Parquet file: {error}") from None


def parquet_table(path: Path) -> Table:
    """Read the schema; the rows follow on demand."""
    import pyarrow.parquet as pq

    try:
        schema = pq.read_schema(path)
        names = schema.names
    except (pa.ArrowException, OSError, UnicodeError) as error:
        raise ValueError(f"{path.name} is a damaged Parquet file: {error}") from None
    limits.check_columns(len(names), path.name)
    extensions = ((field.metadata or {}).get(b"ARROW:extension:name", b"") for field in schema)
    if any(name.startswith(b"pandas.") for name in extensions):
        # Converting one such column makes Arrow know pandas' types; a period is else a bare number.
        pa.array(require("pandas", "batch").Series([], dtype="period[D]"))
    return Table(names, partial(_chunks, path), "row")
