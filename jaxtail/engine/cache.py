"""Compiled programs kept on disk for later processes.

JAX's own persistent cache can be switched on only for the whole process, so this one stores what
`jax.experimental.serialize_executable` gives. A program is filed under its text. One of the
package's own also gets a shortcut under its name, which spares a later process the tracing.
Trouble with the folder costs a compilation, never a result.
"""

import contextlib
import functools
import hashlib
import os
import pickle
import platform
import sys
import zlib
from collections.abc import Callable
from pathlib import Path

import jax
import jaxlib
from jax.experimental import serialize_executable
from jax.stages import Compiled, Lowered

from jaxtail.engine.files import write_atomically

VARIABLE = "JAXTAIL_CACHE"
MOST_BYTES = 256 * 2**20
_SUFFIX = ".jaxtail"
_BLOCK = 4096  # the least room that a file takes
_OFF = ("", "0", "off", "false", "no")


def _location() -> Path | None:
    settings = jax.config.values
    if settings["jax_compilation_cache_dir"] or not settings["jax_enable_compilation_cache"]:
        return None
    if (chosen := os.environ.get(VARIABLE)) is not None:
        return None if chosen.lower() in _OFF else Path(chosen).expanduser()
    if base := os.environ.get("LOCALAPPDATA" if sys.platform == "win32" else "XDG_CACHE_HOME"):
        return Path(base) / "jaxtail"
    return Path.home() / ("Library/Caches" if sys.platform == "darwin" else ".cache") / "jaxtail"


def _is_private(path: Path) -> bool:
    """Loading a program runs it, so nobody else may have written it."""
    if sys.platform == "win32":
        return True
    status = path.stat()
    return status.st_uid == os.getuid() and not status.st_mode & 0o022


def _usable_folder() -> Path | None:
    """None if the cache is switched off, left to JAX's own, or not to be had."""
    with contextlib.suppress(OSError, RuntimeError):  # the second, where there is no home folder
        if (folder := _location()) is not None:
            folder.mkdir(mode=0o700, parents=True, exist_ok=True)
            return folder if _is_private(folder) else None
    return None


@functools.cache
def _processor() -> str:
    """Machine code suits one instruction set, and a home folder may serve several machines."""
    with contextlib.suppress(OSError), open("/proc/cpuinfo") as lines:
        for line in lines:
            if line.startswith(("flags", "Features")):
                return line
    return f"{platform.machine()} {platform.node()}"


class Cache:
    """The stored programs for one device and one set of compiler options."""

    def __init__(self, device: jax.Device, options: object) -> None:
        self._folder = _usable_folder()
        self._device = device
        self._context = (
            jax.__version__,
            jaxlib.__version__,
            sys.version,
            os.environ.get("XLA_FLAGS"),
            device.client.platform_version,
            device.device_kind,
            device.id,
            _processor(),
            options,
        )

    def by_name(self, name: str | None) -> Compiled | None:
        """The program that was stored under this name, if there is one."""
        if name is not None and self._folder is not None:
            with contextlib.suppress(Exception):  # whatever is wrong, compiling mends it
                return self._load(*pickle.loads(self._read(self._file_name(name))))
        return None

    def by_text(
        self, lowered: Lowered, name: str | None, compile_: Callable[[], Compiled]
    ) -> Compiled:
        """The stored program with this text, or else a new one, which is stored in its turn."""
        if self._folder is None or "callback" in (text := lowered.as_text()):
            return compile_()  # a callback points into this process
        file = self._file_name(text)
        try:
            executable = self._load(file, lowered.in_tree, lowered.out_tree)
        except Exception:
            executable = compile_()
            with contextlib.suppress(Exception):
                self._write(file, serialize_executable.serialize(executable)[0])
        if name is not None and "custom_call" not in text:  # lowering prepares their libraries
            with contextlib.suppress(Exception):
                shortcut = pickle.dumps((file, lowered.in_tree, lowered.out_tree))
                self._write(self._file_name(name), shortcut)
        return executable

    def _file_name(self, identity: str) -> str:
        return hashlib.sha256(f"{self._context}{identity}".encode()).hexdigest() + _SUFFIX

    def _load(self, file: str, in_tree: object, out_tree: object) -> Compiled:
        return serialize_executable.deserialize_and_load(
            self._read(file),
            in_tree,
            out_tree,
            backend=self._device.client,
            execution_devices=[self._device],
        )

    def _read(self, file: str) -> bytes:
        """Raises if the file is absent or damaged, which zlib's checksum reveals."""
        assert self._folder is not None
        content = zlib.decompress((self._folder / file).read_bytes())
        with contextlib.suppress(OSError):
            os.utime(self._folder / file)  # so that it is the last to be dropped
        return content

    def _write(self, file: str, content: bytes) -> None:
        """Add a file, and drop the longest unused beyond the bound."""
        assert self._folder is not None
        write_atomically(self._folder / file, zlib.compress(content, level=1), durable=False)
        with os.scandir(self._folder) as entries:
            stored = [
                (entry.stat(), entry.path) for entry in entries if entry.name.endswith(_SUFFIX)
            ]
        total = 0
        for status, path in sorted(stored, key=lambda pair: -pair[0].st_mtime):
            total += max(status.st_size, _BLOCK)
            if total > MOST_BYTES:
                Path(path).unlink(missing_ok=True)
