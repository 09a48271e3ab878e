"""One release's part of a checkpoint, kept to few files however long the run.

Some drives fail with thousands of files in a folder. So loose pieces are gathered, unchanged, into
zip archives called packs, and small packs into larger ones. A pack is complete on the disk before
anything that it holds is deleted, so an interruption leaves at worst two copies of a piece.
"""

import contextlib
import secrets
import zipfile
from collections import defaultdict
from collections.abc import Iterable, Iterator
from pathlib import Path

from jaxtail.aliases import Tree
from jaxtail.engine.files import atomically, remove_if_empty
from jaxtail.engine.pieces import Content, Origin, StoredPiece, pieces_among, write_piece

MOST_LOOSE = 64
MOST_SMALL_PACKS = 16
_LARGE_BYTES = 2**28  # such a pack is never copied again
_DAMAGED = (zipfile.BadZipFile, KeyError, EOFError, ValueError, NotImplementedError, RuntimeError)


class PieceFolder:
    """The runs under a folder. A piece keeps its path when it is moved into a pack."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self._archives: list[zipfile.ZipFile] = []
        self._packed: dict[Path, list[zipfile.ZipFile]] = {}
        loose = self._loose()  # first, since pieces move from here into packs
        self._n_loose = len(loose)
        self._open_packs()
        self.runs: dict[str, list[StoredPiece]] = defaultdict(list)
        """The pieces that each run had when the folder was opened, in order."""
        for piece in pieces_among({*loose, *self._packed}):
            self.runs[piece.file.parent.name].append(piece)

    def _loose(self) -> list[Path]:
        return [piece.file for piece in pieces_among(self.path.glob("run-*/*.npz"))]

    def _open_packs(self) -> None:
        self.close()
        seen: set[Path] = set()
        # Another host may be merging them, so list them until no new one appears.
        while new := set(self.path.glob("pack-*.zip")) - seen:
            seen |= new
            for file in sorted(new):
                with contextlib.suppress(FileNotFoundError, *_DAMAGED):
                    self._archives.append(zipfile.ZipFile(file))
        for archive in self._archives:
            for member in archive.namelist():
                self._packed.setdefault(self.path / member, []).append(archive)

    def close(self) -> None:
        for archive in self._archives:
            archive.close()
        self._archives = []
        self._packed = {}

    def _copies(self, file: Path) -> Iterator[bytes]:
        try:
            yield file.read_bytes()
        except FileNotFoundError:
            if file not in self._packed:
                self._open_packs()
        for archive in self._packed.get(file, ()):
            with contextlib.suppress(OSError, *_DAMAGED):
                yield archive.read(file.relative_to(self.path).as_posix())

    def read(self, piece: StoredPiece) -> Content | None:
        """None if no copy of it is intact."""
        return next(filter(None, map(piece.decode, self._copies(piece.file))), None)

    def add(self, run: str, start: int, results: Tree, origin: Origin) -> None:
        """Store the pytree of results that begins at ``start``."""
        write_piece(self.path / run, start, results, origin)
        self._n_loose += 1
        if self._n_loose >= MOST_LOOSE:
            self._n_loose = 0
            self.close()
            with contextlib.suppress(OSError):  # the pieces are safe where they are
                self._pack_loose()
                self._merge_packs()

    def _write_pack(self, members: Iterable[tuple[str, bytes]]) -> None:
        file = self.path / f"pack-{secrets.token_hex(8)}.zip"
        with atomically(file, durable=True) as stream, zipfile.ZipFile(stream, "w") as archive:
            written = set()
            for member, content in members:
                if member not in written:
                    archive.writestr(member, content)
                    written.add(member)

    def _pack_loose(self) -> None:
        pieces = pieces_among(self._loose())
        contents = ((piece, piece.file.read_bytes()) for piece in pieces)
        self._write_pack(
            (piece.file.relative_to(self.path).as_posix(), content)
            for piece, content in contents
            if piece.decode(content)
        )
        _delete(piece.file for piece in pieces)
        for run in self.path.glob("run-*"):
            remove_if_empty(run)

    def _merge_packs(self) -> None:
        """Take the smallest, up to the last that does not outweigh those before it.

        A piece then lands in a pack of at least about twice the size, and so is copied few times.
        """
        sized = sorted((file.stat().st_size, file) for file in self.path.glob("pack-*.zip"))
        small = [(size, file) for size, file in sized if size < _LARGE_BYTES]
        if len(small) < MOST_SMALL_PACKS:
            return
        count = 2
        total = 0
        for place, (size, _) in enumerate(small, 1):
            if size <= total < _LARGE_BYTES:
                count = max(count, place)
            total += size
        files = [file for _, file in small[:count]]
        self._write_pack(member for file in files for member in _intact_members(file))
        _delete(files)


def _intact_members(pack: Path) -> Iterator[tuple[str, bytes]]:
    with contextlib.suppress(*_DAMAGED), zipfile.ZipFile(pack) as archive:
        for member in archive.namelist():
            with contextlib.suppress(*_DAMAGED):
                yield member, archive.read(member)


def _delete(files: Iterable[Path]) -> None:
    for file in files:
        with contextlib.suppress(OSError):  # a virus scanner may hold it; it goes the next time
            file.unlink()
