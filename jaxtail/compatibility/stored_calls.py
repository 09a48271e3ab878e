"""What the adaptations to each release ask about a call and its checkpoint."""

from jaxtail.aliases import Data
from jaxtail.data import reading
from jaxtail.data.intake import read
from jaxtail.data.sample import Sample
from jaxtail.engine.checkpoint import Checkpoint, manifest_of
from jaxtail.results.base import Result
from jaxtail.results.calls import Call

AS_BEGUN = (
    "the checkpoint was begun by an earlier release, with {}, and goes on in that way; a new "
    "folder gives today's better answer"
)


def manifest_for(call: Call) -> tuple[dict[str, Data], bool]:
    """That of the call's folder, and whether a call around this one has opened it."""
    folder = call.arguments["checkpoint"]
    is_inner = isinstance(folder, Checkpoint)
    return manifest_of(folder.path if is_inner else folder), is_inner


def substituted(call: Call, **changes: Data) -> Call:
    return Call(call.function, call.arguments | changes, call.known_by | changes)


def sample_of(call: Call) -> Sample | None:
    x = call.arguments.get("x")
    if x is None or isinstance(x, Result):
        return None
    return read(
        x, **{name: value for name, value in call.arguments.items() if name in reading.NAMES}
    )


def is_word(value: Data, word: str) -> bool:
    return isinstance(value, str) and value == word
