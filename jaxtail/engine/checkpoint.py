"""Checkpoints: a folder of finished pieces, and a manifest of the call that made them.

The format is described in docs/large-runs.md. Files are only ever added, each by an atomic
rename, so an interruption at any moment leaves what was written intact.
"""

import io
import itertools
import json
import os
import re
import secrets
import time
import zipfile
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

import jax
import numpy as np

from jaxtail.engine.batches import Pieces, cut, join, length
from jaxtail.engine.options import from_first_host

FORMAT = 1
_MANIFEST = "manifest.json"
_PIECE = re.compile(r"(\d+)-(\d+)\.npz")
_SECONDS_AT_RISK = 0.8
_PROBE = 32  # stored results that are computed again, to confirm that they are this call's


def _write_atomically(path: Path, content: bytes) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    temporary = path.with_name(f".{secrets.token_hex(8)}.tmp")
    try:
        with temporary.open("wb") as file:
            file.write(content)
            file.flush()
            os.fsync(file.fileno())
        temporary.replace(path)
    finally:
        temporary.unlink(missing_ok=True)


class Checkpoint:
    """One call's folder. Its runs of the engine are numbered in the order that they start.

    ``variant`` stands for the arguments that may change between calls, such as the number of
    resamples. Replicates do not depend on them, but results for rows may, and are kept apart.
    """

    def __init__(
        self, path: Any, call: dict[str, Any], environment: dict[str, str], variant: str
    ) -> None:
        if not isinstance(path, str | os.PathLike):
            raise ValueError(f"checkpoint must be the path of a folder; got {path!r}")
        self.path, self.environment = Path(path).expanduser(), environment
        self.call = json.loads(json.dumps(call))
        self._variant = variant
        self._runs = itertools.count()
        from_first_host(0)  # so that no process reads while process 0 finishes an earlier call
        stored = self._stored_call()
        if stored is not None and self.call.get("key") is None and "key" in stored:
            self.call["key"] = stored["key"]
        for name in sorted({*stored, *self.call}) if stored is not None else ():
            old, new = (c.get(name, "the default") for c in (stored, self.call))  # type: ignore[union-attr]
            if old != new:
                self.refuse(f"{name} differs: it has {old}, and this call has {new}")

    def refuse(self, why: str) -> None:
        raise ValueError(
            f"checkpoint {str(self.path)!r} is of another run, and is left as it is; {why}"
        )

    def _stored_call(self) -> dict[str, Any] | None:
        if not self.path.exists():
            return None
        if not self.path.is_dir():
            self.refuse("it is a file, not a folder")
        if all(entry.name.startswith(".") for entry in self.path.iterdir()):
            return None
        try:
            manifest = json.loads((self.path / _MANIFEST).read_bytes())
            version, call = manifest["format"], dict(manifest["call"])
        except (FileNotFoundError, ValueError, KeyError, TypeError):
            self.refuse(f"it holds files, but no readable {_MANIFEST}")
        if version != FORMAT:
            self.refuse(f"its format is {version}, and this version of jaxtail reads {FORMAT}")
        return call

    def resume(
        self, compute: Callable[[int, int], Pieces], count: int, program: str, rows: bool
    ) -> Pieces:
        """Yield the first ``count`` results: those stored, and the rest as they are computed."""
        folder = self.path / (f"run-{next(self._runs):05}" + (f"-{self._variant}" if rows else ""))
        position, structure = 0, None
        for start, stop, file in _listing(folder):
            if stop <= position or start >= count or (arrays := _read(file, stop - start)) is None:
                continue
            leaves, stop = self._leaves(arrays, program), min(stop, count)
            if structure is None:
                fresh = join([piece for _, piece in compute(start, min(start + _PROBE, stop))])
                structure = self._confirm(leaves, fresh)
            yield from self._saving(compute(position, start), folder, program)
            position = max(position, start)
            yield (
                position,
                cut(jax.tree.unflatten(structure, leaves), position - start, stop - start),
            )
            position = stop
        yield from self._saving(compute(position, count), folder, program)

    def _leaves(self, arrays: dict[str, np.ndarray], program: str) -> list[np.ndarray]:
        """A program's digest changes with JAX and the device, so only then is it not compared."""
        if (
            json.loads(str(arrays["environment"])) == self.environment
            and arrays["program"] != program
        ):
            self.refuse("the statistic or distribution differs: its code or constants have changed")
        return [arrays[f"leaf_{index}"] for index in range(len(arrays) - 2)]

    def _confirm(self, stored: list[np.ndarray], fresh: Any) -> Any:
        leaves, structure = jax.tree.flatten(fresh)
        if [(a.shape[1:], a.dtype) for a in stored] != [(a.shape[1:], a.dtype) for a in leaves]:
            self.refuse("the statistic differs: its results have another shape")
        for old, new in zip(stored, leaves, strict=True):
            tolerance = 1e-2 if new.dtype == np.float32 else 1e-6
            # Rounding on another device may tip a few discontinuous results.
            if np.isclose(old[: len(new)], new, tolerance, 0, equal_nan=True).mean() < 0.9:
                self.refuse("the statistic differs: it does not give the stored results")
        return structure

    def _saving(self, pieces: Pieces, folder: Path, program: str) -> Pieces:
        """Pass pieces on, writing them before one more batch would put a second's work at risk."""
        unsaved: list[tuple[int, Any]] = []
        saved_at = arrived_at = time.monotonic()
        with ThreadPoolExecutor(1) as writer:  # so that the devices do not wait for the disk
            writing = writer.submit(lambda: None)
            try:
                for piece in pieces:
                    unsaved.append(piece)
                    now = time.monotonic()
                    if (now - saved_at) + (now - arrived_at) > _SECONDS_AT_RISK:
                        writing.result()
                        writing = writer.submit(self._save, unsaved, folder, program)
                        unsaved, saved_at = [], now
                    arrived_at = now
                    yield piece
            finally:
                last = writer.submit(self._save, unsaved, folder, program)
        writing.result()
        last.result()

    def _save(self, pieces: list[tuple[int, Any]], folder: Path, program: str) -> None:
        if not pieces or jax.process_index():
            return
        if not (self.path / _MANIFEST).exists():
            manifest = {"format": FORMAT, "call": self.call, "environment": self.environment}
            _write_atomically(self.path / _MANIFEST, json.dumps(manifest, indent=1).encode())
        start, whole = pieces[0][0], join([piece for _, piece in pieces])
        arrays = {f"leaf_{index}": leaf for index, leaf in enumerate(jax.tree.leaves(whole))}
        content = io.BytesIO()
        np.savez(content, program=program, environment=json.dumps(self.environment), **arrays)
        _write_atomically(
            folder / f"{start:012}-{start + length(whole):012}.npz", content.getvalue()
        )


def _listing(folder: Path) -> Iterator[tuple[int, int, Path]]:
    for file in sorted(folder.glob("*.npz")):
        if match := _PIECE.fullmatch(file.name):
            yield int(match[1]), int(match[2]), file


def _read(file: Path, size: int) -> dict[str, np.ndarray] | None:
    """A piece's arrays, or None if it is torn, which the archive's checksums reveal."""
    content = io.BytesIO(file.read_bytes())
    try:
        with zipfile.ZipFile(content) as archive:
            if archive.testzip() is not None:
                return None
        content.seek(0)
        arrays = dict(np.load(content, allow_pickle=False))
    except (zipfile.BadZipFile, ValueError, EOFError, OSError, RuntimeError):
        return None
    names = {
        "program",
        "environment",
        *(f"leaf_{index}" for index in range(max(len(arrays) - 2, 1))),
    }
    whole = set(arrays) == names and all(len(arrays[n]) == size for n in names if n[0] == "l")
    return arrays if whole else None
