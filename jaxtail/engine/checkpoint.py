"""Checkpoints: a folder of finished pieces, and a manifest of the call that made them.

The format is described in docs/large-runs.md. Each file is added by an atomic
rename, so an interruption at any moment leaves what was written intact.
"""

import contextlib
import functools
import hashlib
import itertools
import json
import os
import re
import time
from collections import defaultdict
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import NoReturn, Self

import jax
import numpy as np

from jaxtail.aliases import Tree
from jaxtail.engine.batches import Pieces, cut, join
from jaxtail.engine.files import FolderLock, is_clutter, write_atomically
from jaxtail.engine.options import from_first_host
from jaxtail.engine.packs import PieceFolder
from jaxtail.engine.pieces import Content, Origin, StoredPiece
from jaxtail.version import __version__

FORMAT = 2
_MANIFEST = "manifest.json"
_RUN = re.compile(r"run-(\d+)(.*)")
# Arguments that are usually results of earlier calls, whose last bits depend on the libraries.
_COMPUTED = ("forecasts", "expected_shortfall", "volatility", "extremal_index")
_SECONDS_AT_RISK = 0.8
_PROBE = 32  # stored results that are computed again, to confirm that they are this run's
_OTHER_RESULTS = "the statistic differs: it does not give the stored results. Use a new folder"

Compute = Callable[[int, int], Pieces]


class _Probe:
    """Compares stored results with a few that are computed again."""

    def __init__(self, compute: Compute, count: int) -> None:
        self._compute = compute
        self._count = count
        self._fresh: dict[tuple[int, int], list[np.ndarray]] = {}
        self.structure: Tree = None

    def agrees(self, piece: StoredPiece, content: Content) -> bool:
        wanted = min(piece.stop, self._count) - piece.start
        skipped = _leading_failures([leaf[:wanted] for leaf in content.leaves])
        span = (piece.start + skipped, piece.start + min(skipped + _PROBE, wanted))
        if span not in self._fresh:
            results = join([part for _, part in self._compute(*span)])
            self._fresh[span], self.structure = jax.tree.flatten(results)
        stored = [leaf[skipped : skipped + span[1] - span[0]] for leaf in content.leaves]
        fresh = self._fresh[span]
        return len(stored) == len(fresh) and all(map(_close, stored, fresh))


def _leading_failures(leaves: list[np.ndarray]) -> int:
    """How many items come before the first with a number in it. All failures look alike."""
    floats = [leaf.reshape(len(leaf), -1) for leaf in leaves if leaf.dtype.kind == "f"]
    return int(np.argmax(sum((~np.isnan(leaf)).any(axis=1) for leaf in floats) == len(floats)))


def _close(stored: np.ndarray, fresh: np.ndarray) -> bool:
    if (stored.shape, stored.dtype) != (fresh.shape, fresh.dtype):
        return False
    tolerance = 1e-2 if fresh.dtype == np.float32 else 1e-6
    close = np.isclose(stored, fresh, tolerance, 0, equal_nan=True)
    # Rounding on another device may tip a few discontinuous results.
    return close.sum() >= 0.9 * close.size


def _read(folder: PieceFolder, run: str, count: int) -> Iterator[tuple[StoredPiece, Content]]:
    """The intact pieces of a run that begin among its first ``count`` results."""
    for piece in folder.runs[run]:
        if piece.start < count and (content := folder.read(piece)):
            yield piece, content


def _by_variant(folder: PieceFolder) -> dict[str, list[str]]:
    """A folder's runs in their order, under what follows the number in their names."""
    runs = defaultdict(list)
    for _, variant, run in sorted(
        (int(m[1]), m[2], m[0]) for m in map(_RUN.fullmatch, folder.runs) if m
    ):
        runs[variant].append(run)
    return runs


def manifest_of(path: object) -> dict[str, Tree]:
    """A folder's manifest; empty if it cannot be read, of which opening the folder says more."""
    with contextlib.suppress(OSError, ValueError, TypeError):
        return dict(json.loads((Path(path).expanduser() / _MANIFEST).read_bytes()))  # type: ignore[arg-type]
    return {}


class Checkpoint:
    """One call's folder, which is held against other writers inside ``with``.

    The call's runs of the engine are numbered in the order that they start. Another release may
    order them differently, so its runs are recognised by their results.

    ``variant`` stands for the arguments that may change between calls, such as the number of
    resamples. Replicates do not depend on them, but results for rows may, and are kept apart.
    """

    def __init__(
        self, path: object, call: dict[str, Tree], environment: dict[str, str], variant: str
    ) -> None:
        if not isinstance(path, str | os.PathLike):
            raise ValueError(f"checkpoint must be the path of a folder; got {path!r}")
        self.path = Path(path).expanduser()
        self.call = json.loads(json.dumps(call))
        self.environment = environment
        self._variant = variant
        self._runs = itertools.count()
        self._lock = FolderLock(self.path)
        self._unclaimed: dict[PieceFolder, dict[str, list[str]]] = {}
        self._made_the_folder = False

    def __enter__(self) -> Self:
        if self.path.exists() and not self.path.is_dir():
            self.refuse("it is a file, not a folder")
        busy = False
        if not jax.process_index():
            self._made_the_folder = not self.path.exists()
            self.path.mkdir(parents=True, exist_ok=True)
            busy = not self._lock.acquire()
        if from_first_host(int(busy)):  # also waits for process 0 to finish an earlier call
            self.refuse("that run is still writing to it")
        try:
            self._check_manifest()
            self._own = PieceFolder(self.path / f"release-{__version__}")
            others = [self.path, *sorted(set(self.path.glob("release-*")) - {self._own.path})]
            self._unclaimed = {folder: _by_variant(folder) for folder in map(PieceFolder, others)}
        except BaseException:
            self._lock.release()
            raise
        return self

    def __exit__(self, *_: object) -> None:
        for folder in (self._own, *self._unclaimed):
            folder.close()
        if self._made_the_folder:
            with contextlib.suppress(OSError):
                self.path.rmdir()  # succeeds only if nothing was written
        self._lock.release()

    def refuse(self, why: str) -> NoReturn:
        raise ValueError(
            f"checkpoint {str(self.path)!r} is of another run, and is left as it is; {why}"
        )

    def _check_manifest(self) -> None:
        """Refuse the folder of another call. A call without a key takes the stored one."""
        if all(map(is_clutter, self.path.glob("*"))):
            return
        try:
            manifest = json.loads((self.path / _MANIFEST).read_bytes())
            format_ = manifest["format"]
            stored = dict(manifest["call"])
        except (FileNotFoundError, ValueError, KeyError, TypeError):
            self.refuse(f"it holds files, but no readable {_MANIFEST}")
        if format_ not in range(1, FORMAT + 1):
            self.refuse(f"its format is {format_}, and this jaxtail reads up to {FORMAT}")
        if self.call.get("key") is None and "key" in stored:
            self.call["key"] = stored["key"]
        if manifest.get("environment") != self.environment:  # the probes then tell them apart
            self.call |= {n: stored[n] for n in _COMPUTED if n in stored and n in self.call}
        for name in sorted({*stored, *self.call}):
            old, new = (call.get(name, "the default") for call in (stored, self.call))
            if old != new:
                self.refuse(f"{name} differs: it has {old}, and this call has {new}")

    def resume(self, compute: Compute, count: int, program: str, rows: bool) -> Pieces:
        """Yield the first ``count`` results: those stored, and the rest as they are computed."""
        suffix = f"-{self._variant}" if rows else ""
        run = f"run-{next(self._runs):05}{suffix}"
        owner = hashlib.sha256(json.dumps(self.call, sort_keys=True).encode()).hexdigest()
        origin = Origin(owner, program, self.environment)
        probe = _Probe(compute, count)
        stored = [(piece, self._own) for piece in self._own.runs[run]]
        stored += self._inherit(probe, count, origin, suffix)
        position = 0
        confirmed = False
        for piece, folder in sorted(stored, key=lambda pair: pair[0]):
            if piece.stop <= position or piece.start >= count:
                continue
            content = folder.read(piece)
            if content is None or content.origin.owner not in (owner, None):
                continue
            if folder is not self._own:
                # Another release's digests say nothing here, so each of its pieces is checked.
                if not probe.agrees(piece, content):
                    continue
            else:
                self._require_same_program(content.origin, origin)
                if not (confirmed := confirmed or probe.agrees(piece, content)):
                    self.refuse(_OTHER_RESULTS)
            yield from self._saving(compute(position, piece.start), run, origin)
            position = max(position, piece.start)
            stop = min(piece.stop, count)
            results = jax.tree.unflatten(probe.structure, content.leaves)
            yield position, cut(results, position - piece.start, stop - piece.start)
            position = stop
        yield from self._saving(compute(position, count), run, origin)

    def _require_same_program(self, stored: Origin, origin: Origin) -> None:
        """A program's digest changes with JAX and the device, so only then is it not compared."""
        if stored.environment == origin.environment and stored.program != origin.program:
            self.refuse("the statistic or distribution differs: its code or constants have changed")

    def _inherit(
        self, probe: _Probe, count: int, origin: Origin, suffix: str
    ) -> list[tuple[StoredPiece, PieceFolder]]:
        """From each other release, the pieces of the first run that has this one's results."""
        inherited = []
        for folder, unclaimed in self._unclaimed.items():
            alike = unclaimed[suffix]
            read = functools.partial(_read, folder, count=count)
            ours = (run for run in alike if any(itertools.starmap(probe.agrees, read(run))))
            if run := next(ours, None):
                inherited += [(piece, folder) for piece in folder.runs[run]]
                alike.remove(run)
            elif origin.program and any(c.origin.program for r in alike for _, c in read(r)):
                self.refuse(_OTHER_RESULTS)
        return inherited

    def _saving(self, pieces: Pieces, run: str, origin: Origin) -> Pieces:
        """Pass pieces on, writing them before one more batch would put a second's work at risk."""
        unsaved: list[tuple[int, Tree]] = []
        saved_at = arrived_at = time.monotonic()
        with ThreadPoolExecutor(1) as writer:  # so that the devices do not wait for the disk
            writing = writer.submit(lambda: None)
            try:
                for piece in pieces:
                    unsaved.append(piece)
                    now = time.monotonic()
                    if (now - saved_at) + (now - arrived_at) > _SECONDS_AT_RISK:
                        writing.result()
                        writing = writer.submit(self._save, unsaved, run, origin)
                        unsaved = []
                        saved_at = now
                    arrived_at = now
                    yield piece
            finally:
                last = writer.submit(self._save, unsaved, run, origin)
        writing.result()
        last.result()

    def _save(self, pieces: list[tuple[int, Tree]], run: str, origin: Origin) -> None:
        if not pieces or jax.process_index():
            return
        if (self.path / _MANIFEST).exists():
            self._check_manifest()  # where folders cannot be locked, another call may have come
        else:
            manifest = {"format": FORMAT, "call": self.call, "environment": self.environment}
            content = json.dumps(manifest, indent=1).encode()
            write_atomically(self.path / _MANIFEST, content, durable=True)
        self._own.add(run, pieces[0][0], join([piece for _, piece in pieces]), origin)
