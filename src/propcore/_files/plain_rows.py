"""A shortcut for delimited files: whole chunks without quotes or odd rows are split by Arrow."""

from collections.abc import Iterator
from itertools import islice
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as arrow

from propcore._files import limits
from propcore._files.delimited import text_lines
from propcore._files.table import Chunk


def _plain_chunk(lines: list[str], first: int, delimiter: str, width: int) -> Chunk | None:
    text = arrow.utf8_rtrim(pa.array(lines, pa.string()), "\r\n")
    cells = arrow.split_pattern(text, delimiter)
    filled = arrow.binary_length(arrow.utf8_trim(text, limits.BLANK + delimiter)).to_numpy()
    if not filled.all() or (arrow.list_value_length(cells).to_numpy() != width).any():
        return None
    flat = cells.flatten()
    columns = [flat.take(np.arange(i, len(flat), width)) for i in range(width)]
    return Chunk(columns, np.arange(first, first + len(lines)), {}, {})


def plain_chunks(
    path: Path, encoding: str, delimiter: str, header: int, width: int, most: int
) -> Iterator[Chunk]:
    """Yield full chunks as the general reader would, and stop at the first that needs it."""
    with path.open(encoding=encoding, newline="") as file:
        source, first = islice(text_lines(file), header, None), header + 1
        try:
            while True:
                lines: list[str] = []
                characters = 0
                while len(lines) < most:  # a few at a time, because lines can be long
                    some = list(islice(source, min(64, most - len(lines))))
                    text = "".join(some)
                    characters += len(text) + 8 * width * len(some)
                    if not some or '"' in text or characters > limits.CHUNK_CHARACTERS:
                        return
                    lines += some
                chunk = _plain_chunk(lines, first, delimiter, width)
                if chunk is None:
                    return
                yield chunk
                first += most
        except UnicodeError:  # the general reader will name the line
            return
