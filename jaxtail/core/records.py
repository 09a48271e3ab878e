"""What the records of models, estimators and rules share: being looked up by name."""

from collections.abc import Mapping
from typing import TypeVar

R = TypeVar("R")


def look_up(wanted: str | R, known: Mapping[str, R], kind: type[R], argument: str) -> R:
    """The built-in record of this name, or the user's own record as it is."""
    if isinstance(wanted, kind):
        return wanted
    if isinstance(wanted, str) and wanted in known:
        return known[wanted]
    raise ValueError(
        f"{argument} must be one of {', '.join(map(repr, known))}, or a core.{kind.__name__}; "
        f"got {wanted!r}"
    )


class Record:
    """Compiled functions do not pickle, so a built-in record is stored as a reference to itself."""

    name: str

    def __reduce_ex__(self, protocol: object) -> str | tuple[object, ...]:
        if self.is_built_in:
            return _built_in, (type(self).__name__, self.name)
        return super().__reduce_ex__(protocol)  # type: ignore[arg-type]

    @property
    def is_built_in(self) -> bool:
        """Whether it is one of the package's own."""
        return _BUILT_IN.get((type(self).__name__, self.name)) is self

    def __repr__(self) -> str:
        return f"{type(self).__name__}({self.name!r})"


N = TypeVar("N", bound=Record)
_BUILT_IN: dict[tuple[str, str], Record] = {}


def _built_in(kind: str, name: str) -> Record:
    return _BUILT_IN[kind, name]


def built_ins(*records: N) -> dict[str, N]:
    """The package's own records of one kind, by name."""
    _BUILT_IN.update({(type(record).__name__, record.name): record for record in records})
    return {record.name: record for record in records}
