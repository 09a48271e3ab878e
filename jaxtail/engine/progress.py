"""The progress bar, for terminals and notebooks."""

import contextlib
import sys
import warnings
from collections.abc import Callable, Iterator

_QUIET_SECONDS = 2.0


@contextlib.contextmanager
def progress_bar(total: int, show: bool | None) -> Iterator[Callable[[int], object]]:
    """Yield a function that counts finished work. ``None`` shows long interactive runs only."""
    interactive = "ipykernel" in sys.modules or (sys.stderr is not None and sys.stderr.isatty())
    if not (interactive if show is None else show):
        yield lambda _: None
        return
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # without ipywidgets, tqdm warns and falls back to text
        from tqdm.auto import tqdm
    delay = 0 if show else _QUIET_SECONDS
    with tqdm(total=total, unit="", unit_scale=True, delay=delay, leave=bool(show)) as bar:
        yield bar.update
