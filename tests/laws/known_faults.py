"""Where a law is broken today. Each case must fail, so a mend has to take its entry out."""

from typing import NamedTuple


class Fault(NamedTuple):
    """``cases`` are names of tests, with their parameters."""

    reason: str
    cases: list[str]
    raises: type[BaseException] = AssertionError


KNOWN_FAULTS: list[Fault] = []
