"""The package as it was when imported: its files, and the objects that are its own.

Stored programs are filed under these, so this module is imported before any other.
"""

import contextlib
import hashlib
import operator
import sys
from collections.abc import Mapping
from pathlib import Path

_ROOT = Path(__file__).parent
_WITH_KERNELS = ("core", "distributions", "calibration", "resampling")


def _files() -> list[Path]:
    return sorted(file for file in _ROOT.rglob("*") if file.suffix in (".py", ".npy"))


def _stamps(files: list[Path]) -> list[tuple[Path, int, int, int]]:
    statuses = ((file, file.stat()) for file in files)
    return [(file, s.st_size, s.st_mtime_ns, s.st_ctime_ns) for file, s in statuses]


def _read_source() -> tuple[str | None, object]:
    """No digest where the files cannot be read, as in a zip archive."""
    with contextlib.suppress(OSError):
        files = _files()
        stamps = _stamps(files)
        digest = hashlib.sha256()
        for file in files:
            digest.update(file.relative_to(_ROOT).as_posix().encode() + file.read_bytes())
        if any(file.suffix == ".py" for file in files):
            return digest.hexdigest(), stamps
    return None, None


SOURCE_DIGEST, _STAMPS = _read_source()
_names: dict[int, tuple[object, str]] = {}
_kernel_spaces: list[tuple[Mapping[str, object], tuple[str, ...], tuple[object, ...]]] = []


def files_are_unchanged() -> bool:
    """False after an upgrade under a running program, which may then hold parts of both."""
    try:
        return _stamps(_files()) == _STAMPS
    except OSError:
        return False


def note_objects() -> None:
    """Record what the package's modules hold, once they are all imported."""
    for path in sorted(name for name in sys.modules if name.startswith(f"{__package__}.")):
        module = vars(sys.modules[path])
        spaces: dict[str, Mapping[str, object]] = {path: module}
        for name, item in module.items():
            if isinstance(item, type) and item.__module__ == path:
                spaces[f"{path}.{name}"] = vars(item)
        for prefix, space in spaces.items():
            for name, item in space.items():
                if callable(item) and getattr(item, "__module__", None) == path:
                    _names.setdefault(id(item), (item, f"{prefix}.{name}"))
            if path.split(".")[1] in _WITH_KERNELS:
                # Python 3.15 writes the docstring of a dataclass when it is first read.
                names = tuple(name for name in space if name != "__doc__")
                _kernel_spaces.append((space, names, tuple(map(space.get, names))))


def name_of(item: object) -> str | None:
    """The name of one of the package's own functions or classes, and None for any other object.

    What an object says of itself is no evidence: `functools.wraps` copies a name and a module.
    """
    return _names.get(id(item), (None, None))[1]


def kernels_are_unchanged() -> bool:
    """False while a function or a constant has been replaced, by a patch or by a reload."""
    return all(
        all(map(operator.is_, map(space.get, names), items))
        for space, names, items in _kernel_spaces
    )
