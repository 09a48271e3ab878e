"""The progress bar, for terminals and notebooks."""

import contextlib
import math
import sys
import threading
import time
import warnings
from collections.abc import Callable, Iterator
from typing import Any

_QUIET_SECONDS = 2.0
_PAUSE_SECONDS = 1.0  # compilations closer together than this make one wait


def _wanted(show: bool | None) -> bool:
    interactive = "ipykernel" in sys.modules or (sys.stderr is not None and sys.stderr.isatty())
    return interactive if show is None else show


def _bar(**settings: Any) -> Any:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # without ipywidgets, tqdm warns and falls back to text
        from tqdm.auto import tqdm
    return tqdm(**settings)


@contextlib.contextmanager
def progress_bar(total: int, show: bool | None) -> Iterator[Callable[[int], object]]:
    """Yield a function that counts finished work. ``None`` shows long interactive runs only."""
    if not _wanted(show):
        yield lambda _: None
        return
    delay = 0 if show else _QUIET_SECONDS
    with _bar(total=total, unit="", unit_scale=True, delay=delay, leave=bool(show)) as bar:
        yield bar.update


class _Wait:
    """A spell of compiling, which may span many programs and several threads."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._active = 0
        self._began = self._paused = -math.inf
        self._timer: threading.Timer | None = None
        self._notice: Any = None

    def enter(self) -> None:
        with self._lock:
            self._active += 1
            if self._active > 1:
                return
            now = time.monotonic()
            if now - self._paused > _PAUSE_SECONDS:
                self._began = now
            self._timer = threading.Timer(self._began + _QUIET_SECONDS - now, self._show)
            self._timer.daemon = True
            self._timer.start()

    def _show(self) -> None:
        with self._lock:
            if self._active and self._notice is None:
                self._notice = _bar(desc="compiling", bar_format="{desc}...", leave=False)

    def leave(self) -> None:
        with self._lock:
            self._active -= 1
            if self._active:
                return
            self._paused = time.monotonic()
            if self._timer is not None:
                self._timer.cancel()
            if self._notice is not None:
                self._notice.close()
                self._notice = None


_WAIT = _Wait()


@contextlib.contextmanager
def compiling_notice(show: bool | None) -> Iterator[None]:
    """Say "compiling" where the bar would be, once the wait has lasted two seconds."""
    if not _wanted(show):
        yield
        return
    _WAIT.enter()
    try:
        yield
    finally:
        _WAIT.leave()
