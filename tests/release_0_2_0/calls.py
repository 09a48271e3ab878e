"""Every call whose result is stored. None may change, as its numbers cannot be written again."""

from tests.release_0_2_0 import maxima_calls, pure_calls, resampling_calls, tail_calls
from tests.release_0_2_0.call import by_name
from tests.release_0_2_0.resumed_calls import RESUMED

_MODULES = (tail_calls, resampling_calls, maxima_calls, pure_calls)
QUICK = by_name(*(module.QUICK.values() for module in _MODULES))
CALLS = by_name(QUICK.values(), *(module.THOROUGH.values() for module in _MODULES))
STORED = by_name(CALLS.values(), RESUMED.values())
