"""The finished chunks of a run, kept beside its output until that is complete.

Format version 1: the folder ``<output>.partial`` holds ``manifest.json`` and one Arrow IPC file of
finished rows for each chunk, named ``<chunk number>-<CRC-32 of the file>.arrow``.
"""

import json
import re
import sys
import zlib
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import pyarrow as pa

from propcore._paths import checkpoint_folder, written_whole

FORMAT, VERSION = "propcore-checkpoint", 1
_CHUNK = re.compile(r"(\d+)-([0-9a-f]{8})\.arrow")
_OURS = re.compile(rf"{_CHUNK.pattern}|manifest\.json|lock|scratch|adjusted-\d+")


class Checkpoint:
    """The folder of one run."""

    def __init__(self, folder: Path) -> None:
        self.folder, self.scratch = folder, folder / "scratch"
        self.done: dict[int, Path] = {}

    def clear(self) -> None:
        """Delete what a run put in the folder, the manifest first."""
        (self.folder / "manifest.json").unlink(missing_ok=True)
        for path in self.folder.iterdir():
            if _OURS.fullmatch(path.name) and path.name != "lock":
                path.unlink()
        self.done = {}

    def start(self, run: dict[str, Any], resume: bool) -> None:
        """Adopt the finished chunks of the same run, or begin afresh."""
        manifest, run = self.folder / "manifest.json", json.loads(json.dumps(run, default=float))
        if resume and manifest.exists():
            self._check_same(manifest, run)
            for path in self.folder.iterdir():
                match = _CHUNK.fullmatch(path.name)
                if match and zlib.crc32(path.read_bytes()) == int(match[2], 16):
                    self.done[int(match[1])] = path
            return
        self.clear()
        with written_whole(manifest, self.scratch) as file:
            file.write(json.dumps({"format": FORMAT, "version": VERSION, **run}, indent=1).encode())

    def _check_same(self, manifest: Path, run: dict[str, Any]) -> None:
        stored = None
        with suppress(ValueError, RecursionError):
            stored = json.loads(manifest.read_bytes())
        advice = "run without --resume to start again"
        if not isinstance(stored, dict) or stored.get("format") != FORMAT:
            raise ValueError(f"cannot resume: {manifest} is damaged; {advice}")
        if stored.get("version") != VERSION:
            raise ValueError(
                f"cannot resume: the checkpoint has format version {stored.get('version')!r}, and "
                f"this release reads version {VERSION}; {advice}"
            )
        if stored.get("input_sha256") != run["input_sha256"]:
            raise ValueError(f"cannot resume: the input has changed; {advice}")
        changed = [
            f"{key} was {json.dumps(stored.get(key))[:200]} and is {json.dumps(now)}"
            for key, now in run.items()
            if stored.get(key) != now
        ]
        if changed:
            raise ValueError(
                f"cannot resume: the options have changed ({'; '.join(changed)}); {advice}"
            )

    def save(self, number: int, batch: Any) -> None:
        """Store one chunk's rows."""
        sink = pa.BufferOutputStream()
        with pa.ipc.new_file(sink, batch.schema) as writer:
            writer.write_batch(batch)
        content = sink.getvalue()
        path = self.folder / f"{number:08d}-{zlib.crc32(content):08x}.arrow"
        # No need to wait for the disk: a chunk that a power cut damages fails its CRC.
        self.scratch.write_bytes(content)
        self.scratch.replace(path)
        self.done[number] = path

    def batches(self) -> Iterator[Any]:
        """Read the stored chunks in order."""
        for number in sorted(self.done):
            yield pa.ipc.open_file(self.done[number].read_bytes()).get_batch(0)


def _lock(descriptor: int) -> None:
    if sys.platform == "win32":
        import msvcrt

        msvcrt.locking(descriptor, msvcrt.LK_NBLCK, 1)
    else:
        import fcntl

        fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)


@contextmanager
def checkpoint_for(output: Path) -> Iterator[Checkpoint]:
    """Lock an output's folder. It is removed at the end, unless it holds work to resume."""
    folder = checkpoint_folder(output)
    if folder.exists() and not (
        folder.is_dir()
        and all(_OURS.fullmatch(p.name) or p.name.startswith(".") for p in folder.iterdir())
    ):
        raise ValueError(
            f"{folder} is in the way, and is not a checkpoint; move it or choose another output"
        )
    folder.mkdir(exist_ok=True)
    checkpoint, unused = Checkpoint(folder), False
    try:
        with (folder / "lock").open("wb") as lock:
            try:
                _lock(lock.fileno())
            except (BlockingIOError, PermissionError):
                raise ValueError(f"another run is writing {output}") from None
            try:
                yield checkpoint
                checkpoint.clear()
            finally:
                if unused := not any(folder.glob("*.arrow")):
                    checkpoint.clear()
    finally:
        if unused:
            (folder / "lock").unlink()
            with suppress(OSError):
                folder.rmdir()
