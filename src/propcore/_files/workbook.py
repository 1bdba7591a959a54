"""Rows of an xlsx workbook."""

import datetime
import re
import warnings
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from typing import Any

from propcore._extras import require
from propcore._files import limits
from propcore._text import label_text

_UNSAVED_FORMULA = re.compile(
    rb'<c r="([A-Z]+\d+)"(?![^>]*t="str")[^>]*><f[^>]*?(?:/>|>[^<]*</f>)(?:<v\s*/>|<v></v>)?</c>'
)


class NumberCell(str):
    """The text of a cell that holds a number, so that its separators need no guessing."""

    value: float


def _quietly() -> warnings.catch_warnings:
    """Ignore openpyxl's warnings, which concern what it would lose if it saved the workbook."""
    return warnings.catch_warnings(action="ignore", category=UserWarning)


@contextmanager
def _opened(path: Path) -> Iterator[Any]:
    openpyxl = require("openpyxl", "batch")
    try:
        with zipfile.ZipFile(path) as archive:
            parts = archive.infolist()
    except (zipfile.BadZipFile, NotImplementedError, OSError, ValueError) as error:
        raise ValueError(f"{path.name} is a damaged workbook: {error}") from None
    held = sum(
        part.file_size
        for part in parts
        if "worksheets/" not in part.filename and part.filename.endswith(".xml")
    )
    if (
        sum(part.file_size for part in parts) > limits.WORKBOOK_BYTES
        or held > limits.WORKBOOK_TEXT_BYTES
    ):
        raise ValueError(
            f"{path.name} unpacks to more than the limit of {limits.WORKBOOK_BYTES // 10**6:,} MB "
            f"({limits.WORKBOOK_TEXT_BYTES // 10**6} MB of text); save it as CSV"
        )
    with path.open("rb") as file:
        try:
            with _quietly():
                book = openpyxl.load_workbook(
                    file, read_only=True, data_only=True, keep_links=False
                )
        except Exception as error:  # openpyxl passes on whatever its parsers raise
            raise ValueError(
                f"{path.name} is not a readable xlsx workbook; save it again"
            ) from error
        with closing(book):
            yield book


def sheet_names(path: Path) -> list[str]:
    """List the worksheets."""
    with _opened(path) as book:
        return [sheet.title for sheet in book.worksheets]


def _cell_text(cell: Any, unsaved: set[str]) -> str:
    value = cell.value
    if value is None and unsaved and getattr(cell, "coordinate", "") in unsaved:
        return "(a formula without a saved value)"
    if value is None or isinstance(value, str):
        return value or ""
    if isinstance(value, bool):
        return str(value).upper()
    if isinstance(value, datetime.date | datetime.time | datetime.timedelta):
        return label_text(value)
    text = str(int(value)) if value % 1 == 0 and abs(value) < 1e16 else repr(value)
    if text.isdigit() and re.fullmatch("00+", cell.number_format):  # a code shown as 007
        text = text.zfill(len(cell.number_format))
    number = NumberCell(text)
    number.value = float(value)
    return number


def _check_cells(path: Path, sheet: Any) -> set[str]:
    """Find what openpyxl would skip: refuse rows out of order; return formulas never computed."""
    last, rest = 0, b""
    unsaved: set[str] = set()
    with sheet._get_source() as source:  # private, hence the upper bound on openpyxl
        while block := source.read(1 << 20):
            whole, _, rest = (rest + block).rpartition(b"</row>")
            for number in map(int, re.findall(rb'<row [^>]*?\br="(\d+)"', whole)):
                if number <= last:
                    raise ValueError(f"{path.name} is damaged: row {number:,} is out of order")
                last = number
            unsaved.update(name.decode() for name in _UNSAVED_FORMULA.findall(whole))
            if len(rest) > 20 * limits.LINE_CHARACTERS:
                break  # another XML dialect, or a row that the limit on columns will refuse
    return unsaved


def workbook_rows(path: Path, name: str) -> Iterator[tuple[int, list[str]]]:
    """Yield the number and the cells of each row of a sheet."""
    with _opened(path) as book:
        try:
            unsaved = _check_cells(path, book[name])
        except (zipfile.BadZipFile, zlib.error, EOFError, NotImplementedError) as error:
            raise ValueError(f"{path.name} is a damaged workbook: {error}") from None
        book[name].reset_dimensions()  # some programs record the wrong extent
        rows, number = iter(book[name].iter_rows()), 0
        while True:
            number += 1
            try:
                with _quietly():
                    cells = [_cell_text(cell, unsaved) for cell in next(rows)]
            except StopIteration:
                return
            except Exception as error:
                raise ValueError(f"{path.name} is damaged at row {number:,}: {error}") from None
            if number > 2**20:
                raise ValueError(f"{path.name} has more rows than a worksheet can")
            while cells and not cells[-1]:
                cells.pop()
            limits.check_columns(len(cells), f"row {number:,}")
            yield number, cells
