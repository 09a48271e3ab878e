"""For tests in which compiling takes nearly all the time, and speed does not matter."""

from unittest import mock

from jaxtail.engine import compiling
from jaxtail.engine.compiling import Effort

# These only tidy loops up, and take half the time of a compilation at the least effort.
_LOOP_PASSES = "while-loop-invariant-code-motion,simplify-while-loops"


def least_effort():
    """A context in which batches are compiled as cheaply as single rows are."""
    return mock.patch.object(Effort, "for_batch", return_value=Effort.LEAST)


def leave_loops_untidied():
    """From now on, the least effort is less than the package's. The others stay as they ship."""
    options = compiling._CPU_OPTIONS[Effort.LEAST]
    passes = filter(None, (options.get("xla_disable_hlo_passes"), _LOOP_PASSES))
    options["xla_disable_hlo_passes"] = ",".join(passes)
