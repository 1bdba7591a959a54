"""A batch from one file to another: compute into a checkpoint, adjust, then write."""

import hashlib
from collections.abc import Iterator
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as arrow

from propcore import _validate
from propcore._adjust import adjuster
from propcore._batch.checkpoint import Checkpoint, checkpoint_for
from propcore._batch.job import Job
from propcore._batch.runners import runner_for
from propcore._batch.stream import Checked, CountColumns, computed, nullable
from propcore._extras import require
from propcore._files.numbers import holds_text
from propcore._files.reader import open_table
from propcore._files.table import TOTAL, Chunk, ReadOptions, Table
from propcore._files.writers import WRITERS, output_kind
from propcore._paths import check_output, sync_folder, written_whole

_ERRORS_SHOWN = 5


def _fingerprint(path: Path) -> tuple[str, int]:
    """Return the file's hash, and its number of line ends."""
    digest, lines = hashlib.sha256(), 0
    with path.open("rb") as file:
        while block := file.read(1 << 20):
            digest.update(block)
            lines += block.count(b"\n")
    return digest.hexdigest(), lines


def _finished_rows(
    table: Table, columns: CountColumns, job: Job, checked: Checked, results: Any, as_text: bool
) -> Any:
    """Join the input, its counts in plain digits, the results and the errors."""
    cells = list(checked.chunk.columns)
    for position, counts in zip(columns.positions, checked.counts.T, strict=True):
        if holds_text(cells[position]):
            clean = nullable(counts).cast(pa.int64())
            cells[position] = (
                arrow.coalesce(clean.cast(pa.string()), cells[position].cast(pa.string()))
                if as_text
                else clean
            )
    return pa.RecordBatch.from_arrays(
        [*cells, *map(nullable, results.T), pa.array(checked.errors, pa.string())],
        [*table.names, *job.result_names, f"{job.prefix}error"],
    )


def _column(batch: Any, name: str) -> Any:
    return batch.column(name).to_numpy(zero_copy_only=False)


def _spill_adjusted(checkpoint: Checkpoint, name: str, method: str, rows: int, path: Path) -> None:
    """Write one column's adjusted p-values to disk, so only one column is ever in memory."""
    pvalues, start = np.empty(rows), 0
    for batch in checkpoint.batches():
        pvalues[start : start + len(batch)] = _column(batch, name)
        start += len(batch)
    adjust = adjuster(pvalues, method)
    with path.open("wb") as file:
        for batch in checkpoint.batches():
            file.write(adjust(_column(batch, name)).tobytes())


def _with_adjusted(checkpoint: Checkpoint, job: Job, rows: int) -> Iterator[Any]:
    with ExitStack() as stack:
        files = {}
        for number, (name, adjusted) in enumerate(job.adjusted_names.items()):
            path = checkpoint.folder / f"adjusted-{number}"
            _spill_adjusted(checkpoint, name, job.adjust or "", rows, path)
            files[adjusted] = stack.enter_context(path.open("rb"))
        for batch in checkpoint.batches():
            added = [nullable(np.frombuffer(file.read(8 * len(batch)))) for file in files.values()]
            (*columns, errors), (*names, last) = batch.columns, batch.schema.names
            yield pa.RecordBatch.from_arrays([*columns, *added, errors], [*names, *files, last])


def _tally(checkpoint: Checkpoint) -> dict[str, Any]:
    rows, bad = 0, 0
    errors: list[str] = []
    for batch in checkpoint.batches():
        found = batch.columns[-1].drop_null()
        rows, bad = rows + len(batch), bad + len(found)
        errors += found[: _ERRORS_SHOWN - len(errors)].to_pylist()
    notes = []
    columns = [column for column in batch.columns[:-1] if not pa.types.is_temporal(column.type)]
    last_row = [column[-1].as_py() for column in columns if len(column)]
    if any(isinstance(cell, str) and TOTAL.fullmatch(cell.strip(" :")) for cell in last_row):
        notes.append(
            "The last row looks like a total. It was tested, and adjusted, like any other."
        )
    return {"rows": rows, "bad_rows": bad, "first_errors": tuple(errors), "notes": notes}


def run_file(
    source: Path, output: Path, job: Job, reading: ReadOptions, chunk_rows: int, **how: Any
) -> dict[str, Any]:
    """Return the summary's fields. `how` holds workers, scheduler, resume and progress."""
    kind, target = output_kind(output), check_output(output, source)
    table = open_table(source, reading, list(job.choices.values()))
    columns, before = CountColumns(table, job, reading.decimal), source.stat()
    digest, lines = _fingerprint(source)
    # Options at their defaults are left out, so a later release may add some and still resume.
    run = {
        "input_sha256": digest,
        "tests": [[test.name, test.given] for test in job.tests],
        "columns": [columns.layout, *columns.positions],
        "adjust": job.adjust,
        "prefix": job.prefix,
        "reading": {key: value for key, value in reading._asdict().items() if value is not None},
        "chunk_rows": chunk_rows,
    }
    total = lines - 1 if table.delimiter and lines > 1 else None
    bar = require("tqdm", "batch").tqdm(
        total=total,
        unit=" rows",
        unit_scale=True,
        leave=False,
        disable=None if how["progress"] else True,
    )
    with (
        bar,
        runner_for(job.tests, how["workers"], how["scheduler"]) as runner,
        checkpoint_for(target) as checkpoint,
    ):
        checkpoint.start(run, how["resume"])
        resumed: list[int] = []

        def skip(number: int, chunk: Chunk) -> bool:
            if number in checkpoint.done:
                resumed.append(len(chunk.lines))
                bar.update(len(chunk.lines))
            return number in checkpoint.done

        for checked, results in computed(table.chunks(chunk_rows), columns, job, runner, skip):
            checkpoint.save(
                checked.number,
                _finished_rows(table, columns, job, checked, results, kind == ".csv"),
            )
            bar.update(len(results))
        after = source.stat()
        if (after.st_size, after.st_mtime_ns) != (before.st_size, before.st_mtime_ns):
            checkpoint.clear()
            raise ValueError(f"{source.name} changed during the run; start again")
        tally = _tally(checkpoint)
        with written_whole(target, checkpoint.scratch) as file:
            rows = _with_adjusted(checkpoint, job, tally["rows"])
            WRITERS[kind](rows, file, _validate.worker_count(how["workers"]))
        sync_folder(target.parent)  # before the checkpoint goes
    notes = [*table.notes, *tally["notes"]]
    if columns.layout == "pass-fail":
        notes.append("The events are the counts in {!r} and {!r}.".format(*columns.names[::2]))
    elif job.columns:
        notes.append("Read {!r} out of {!r}, against {!r} out of {!r}.".format(*columns.names))
    if how["resume"] and not resumed:
        notes.append("There was nothing to resume, so the run started afresh.")
    return {**tally, "resumed_rows": sum(resumed), "notes": tuple(notes), "output": str(output)}
