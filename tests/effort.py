"""For tests in which compiling takes nearly all the time, and speed does not matter."""

from unittest import mock

from jaxtail.engine.compiling import Effort


def least_effort():
    """A context in which batches are compiled as cheaply as single rows are."""
    return mock.patch.object(Effort, "for_batch", return_value=Effort.LEAST)
