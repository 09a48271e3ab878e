"""What the host has to spare, and refusing work whose result cannot fit in its memory."""

import contextlib
import functools
import os
from pathlib import Path

BYTES_PER_KEY = 16  # of a resample inside a kernel: its key and its result
_ASSUMED_BYTES = 64 * 2**30  # where the system does not say


class TooLarge(ValueError):
    """The work would not fit in memory."""


@functools.cache
def host_bytes() -> int:
    """Physical memory, or the container's limit where that is lower."""
    total = _ASSUMED_BYTES
    with contextlib.suppress(AttributeError, ValueError, OSError):
        total = os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")
    with contextlib.suppress(ValueError, OSError):
        total = min(total, int(Path("/sys/fs/cgroup/memory.max").read_text()))
    return total


def share_of_mappings() -> float:
    """How many of the memory mappings that Linux allows a process are in use; 0 elsewhere."""
    with contextlib.suppress(ValueError, OSError):
        allowed = int(Path("/proc/sys/vm/max_map_count").read_text())
        return Path("/proc/self/maps").read_bytes().count(b"\n") / allowed
    return 0.0


def require_memory(n_bytes: int, what: str) -> None:
    """Raise unless ``n_bytes`` leave half of the memory for summarising them."""
    if n_bytes > host_bytes() / 2:
        raise TooLarge(
            f"{what} would need {n_bytes / 1e9:,.1f} GB of memory, and the limit is half of "
            f"this machine's {host_bytes() / 1e9:,.1f} GB"
        )
