"""Compiled programs kept on disk for later processes.

JAX's own persistent cache can be switched on only for the whole process, so this one stores what
`jax.experimental.serialize_executable` gives. A program is filed under its content: its text
and its constants. One of the package's own also gets a shortcut under its name, which spares a
later process the tracing. Trouble with the folder costs a compilation, never a result.
"""

import contextlib
import functools
import hashlib
import os
import pickle
import platform
import sys
import threading
import zlib
from collections.abc import Callable, Iterator
from pathlib import Path

import jax
import jaxlib
from jax.experimental import serialize_executable
from jax.stages import Compiled, Lowered

from jaxtail import as_imported
from jaxtail.engine.files import write_atomically
from jaxtail.engine.identity import content_of

VARIABLE = "JAXTAIL_CACHE"
MOST_BYTES = 256 * 2**20
_SCHEME = 2  # raised when the keys of the scheme before it prove incomplete
_SUFFIX = ".jaxtail"
_BLOCK = 4096  # the least room that a file takes
_SPARE = 1 / 64  # of the bound; a process writes so much between two looks at the folder
_OFF = ("", "0", "off", "false", "no")
_heard = threading.local()
_room: dict[Path, float] = {}  # bytes that this process may write before it looks again


def _locations() -> Iterator[Path]:
    """Where the programs may go, the best first."""
    settings = jax.config.values
    if not settings["jax_enable_compilation_cache"]:
        return
    if (chosen := os.environ.get(VARIABLE)) is not None:
        yield from () if chosen.lower() in _OFF else (Path(chosen).expanduser(),)
        return
    # JAX's own cache leaves out what compiles in under a second, as most of these programs do.
    if (of_jax := settings["jax_compilation_cache_dir"]) and "://" not in str(of_jax):
        yield Path(of_jax).expanduser() / "jaxtail"
    if base := os.environ.get("LOCALAPPDATA" if sys.platform == "win32" else "XDG_CACHE_HOME"):
        yield Path(base) / "jaxtail"
    else:
        yield Path.home() / ("Library/Caches" if sys.platform == "darwin" else ".cache") / "jaxtail"


def _is_private(path: Path) -> bool:
    """Loading a program runs it, so nobody else may have written it.

    This reads the owner and the mode, which say nothing on Windows or on a mounted cloud drive.
    """
    if sys.platform == "win32":
        return True
    status = path.stat()
    return status.st_uid == os.getuid() and not status.st_mode & 0o022


def _usable_folder() -> Path | None:
    """None if the cache is switched off, or not to be had."""
    with contextlib.suppress(RuntimeError):  # where there is no home folder
        for folder in _locations():
            with contextlib.suppress(OSError):
                folder.mkdir(mode=0o700, parents=True, exist_ok=True)
                if _is_private(folder):
                    return folder
    return None


@functools.cache
def _processor() -> str:
    """Machine code suits one instruction set, and a home folder may serve several machines."""
    with contextlib.suppress(OSError), open("/proc/cpuinfo") as lines:
        for line in lines:
            if line.startswith(("flags", "Features")):
                return line
    return f"{platform.machine()} {platform.node()}"


def _compiled_anew(compile_: Callable[[], Compiled]) -> tuple[Compiled, bool]:
    """An executable, and whether it is known not to have come from JAX's own cache.

    One that did is serialised without its machine code, and would fail in a later process.
    """
    if not jax.config.values["jax_compilation_cache_dir"]:
        return compile_(), True
    _listen_to_jax()
    _heard.events = events = set[str]()
    executable = compile_()
    return executable, "compile_requests_use_cache" in events and "cache_hits" not in events


@functools.cache
def _listen_to_jax() -> None:
    def hear(event: str, **_: object) -> None:
        vars(_heard).setdefault("events", set()).add(event.rpartition("/")[2])

    jax.monitoring.register_event_listener(hear)


class Cache:
    """The stored programs for one device and one set of compiler options."""

    def __init__(self, device: jax.Device, options: object) -> None:
        self._folder = _usable_folder()
        self._device = device
        self._context = (
            _SCHEME,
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

    def by_content(
        self, lowered: Lowered, name: str | None, compile_: Callable[[], Compiled]
    ) -> Compiled:
        """The stored program with this content, or else a new one, which is stored in its turn."""
        if self._folder is None or not (content := content_of(lowered)).is_complete:
            return compile_()
        file = self._file_name(content.digest)
        try:
            executable = self._load(file, lowered.in_tree, lowered.out_tree)
        except Exception:
            executable, may_be_stored = _compiled_anew(compile_)
            if not may_be_stored:
                return executable
            with contextlib.suppress(Exception):
                self._write(file, serialize_executable.serialize(executable)[0])
        if name is not None and not content.calls_libraries and as_imported.files_are_unchanged():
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
        content = zlib.compress(content, level=1)
        write_atomically(self._folder / file, content, durable=False)
        # A look at a full folder takes as long as a small compilation, so it makes room for many.
        room = _room.get(self._folder, 0) - max(len(content), _BLOCK)
        if room < 0:
            room = MOST_BYTES * _SPARE
            _drop_oldest(self._folder, MOST_BYTES - room)
        _room[self._folder] = room


def _drop_oldest(folder: Path, most_bytes: float) -> None:
    with os.scandir(folder) as entries:
        stored = [(entry.stat(), entry.path) for entry in entries if entry.name.endswith(_SUFFIX)]
    total = 0
    for status, path in sorted(stored, key=lambda pair: -pair[0].st_mtime):
        total += max(status.st_size, _BLOCK)
        if total > most_bytes:
            Path(path).unlink(missing_ok=True)
