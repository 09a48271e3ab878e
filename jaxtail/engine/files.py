"""Writing files so that no reader ever sees a part of one, and keeping a folder to one writer."""

import errno
import os
import secrets
import sys
from pathlib import Path


def write_atomically(path: Path, content: bytes, *, durable: bool) -> None:
    """Write under a temporary name and rename. If ``durable``, wait for the disk first."""
    temporary = path.with_name(f".{secrets.token_hex(8)}.tmp")
    try:
        with temporary.open("wb") as file:
            file.write(content)
            if durable:
                file.flush()
                os.fsync(file.fileno())
        temporary.replace(path)
    finally:
        temporary.unlink(missing_ok=True)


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
