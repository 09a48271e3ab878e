"""Warnings, which point at the user's own line however deep in the package they arise."""

import contextlib
import inspect
import warnings
from collections.abc import Iterator
from contextvars import ContextVar
from pathlib import Path

_PACKAGE = str(Path(__file__).parent)
_held: ContextVar[list[str] | None] = ContextVar("held", default=None)


def warn(message: str) -> None:
    """Raise a `RuntimeWarning`, unless they are being `held_back`."""
    if (held := _held.get()) is not None:
        held.append(message)
        return
    frame = inspect.currentframe()
    level = 1
    while frame is not None and frame.f_code.co_filename.startswith(_PACKAGE):
        frame = frame.f_back
        level += 1
    warnings.warn(message, RuntimeWarning, stacklevel=level)


@contextlib.contextmanager
def held_back() -> Iterator[list[str]]:
    """Collect this thread's warnings, for a caller that reports them in its own way."""
    messages: list[str] = []
    before = _held.set(messages)
    try:
        yield messages
    finally:
        _held.reset(before)
