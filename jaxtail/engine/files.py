"""Writing files so that no reader ever sees a part of one, and keeping a folder to one writer."""

import contextlib
import errno
import os
import secrets
import sys
import time
from collections.abc import Iterator
from pathlib import Path
from typing import BinaryIO

_PAUSES = (0.01, 0.05, 0.2, 0.5, 1, 2, 4)  # seconds
_LASTING = (errno.ENOSPC, errno.EROFS, errno.ENOENT)
_CLUTTER = ("desktop.ini", "thumbs.db", "icon\r", "@eadir", "lost+found", "$recycle.bin")


def is_clutter(entry: Path) -> bool:
    """Whether it is hidden, or what a file manager or a drive leaves in any folder."""
    return entry.name.startswith(".") or entry.name.lower() in _CLUTTER


def remove_if_empty(folder: Path) -> None:
    """Clutter does not count."""
    with contextlib.suppress(OSError):
        entries = list(folder.iterdir())
        if all(map(is_clutter, entries)):
            for entry in entries:
                entry.unlink()
            folder.rmdir()


def _rename(file: Path, path: Path, pauses: tuple[float, ...]) -> None:
    """A virus scanner or a syncing drive may hold a new file for a moment."""
    for pause in pauses:
        try:
            file.replace(path)
            return
        except OSError as error:
            if error.errno in _LASTING:
                raise
            time.sleep(pause)
    file.replace(path)


@contextlib.contextmanager
def atomically(path: Path, *, durable: bool) -> Iterator[BinaryIO]:
    """Write under a temporary name and rename. If ``durable``, wait for the disk, and persist."""
    temporary = path.with_name(f".{secrets.token_hex(8)}.tmp")
    try:
        with temporary.open("wb") as file:
            yield file
            if durable:
                file.flush()
                os.fsync(file.fileno())
        _rename(temporary, path, _PAUSES if durable else ())
    finally:
        with contextlib.suppress(OSError):
            temporary.unlink()


def write_atomically(path: Path, content: bytes, *, durable: bool) -> None:
    with atomically(path, durable=durable) as file:
        file.write(content)


class FolderLock:
    """A claim on a folder, which the system drops if the process dies.

    Windows and some network drives cannot lock a folder. There every claim succeeds.
    """

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._descriptor: int | None = None

    def acquire(self) -> bool:
        """Claim the folder, unless somebody else holds it."""
        if sys.platform == "win32":
            return True
        import fcntl

        self._descriptor = os.open(self._folder, os.O_RDONLY)
        try:
            fcntl.flock(self._descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except OSError as error:
            self.release()
            return error.errno != errno.EWOULDBLOCK
        return True

    def release(self) -> None:
        if self._descriptor is not None:
            os.close(self._descriptor)
            self._descriptor = None
