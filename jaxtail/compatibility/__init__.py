"""All that serves programs and checkpoints of earlier releases. No other module knows of them.

A call that opens the folder of an earlier release is rewritten here into the call that asks for the
same work today, so that the stored results are its own.
"""

from jaxtail.compatibility.constructors import LABELS_CAME_AT, taking_labels_at
from jaxtail.compatibility.earlier_defaults import with_earlier_defaults
from jaxtail.compatibility.release_0_1 import for_format_1
from jaxtail.compatibility.release_0_2 import for_release_0_2
from jaxtail.results import calls


def install() -> None:
    """Put the adaptations in place. The package does so once, as it is imported."""
    calls.ADAPTERS.extend([for_format_1, for_release_0_2])
    calls.ADAPTERS.append(with_earlier_defaults)
    for kind, place in LABELS_CAME_AT.items():
        kind.__init__ = taking_labels_at(kind.__init__, place)  # type: ignore[method-assign]
