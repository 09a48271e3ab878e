"""The arguments that say how to read data, and what they may say of data that are read already."""

from jaxtail.aliases import Data
from jaxtail.data.arguments import choice, warn_of_unused

NAMES = ("tail", "axis", "dim", "times", "nan_policy")
NAN_POLICIES = ("raise", "omit")


def tail_sign(tail: Data) -> int:
    """1 for the upper tail, which is the default for plain data, and -1 for the lower."""
    return 1 if tail is None or choice(tail, "tail", ("upper", "lower")) == "upper" else -1


def check_against(
    sign: int | None,
    what: str,
    *,
    tail: Data = None,
    nan_policy: Data = "raise",
    **where: Data,
) -> None:
    """For a result that brings its own data, whose tail has this ``sign`` if that is known.

    The other tail would give other answers, so it is refused. The rest can do no harm.
    """
    asked = tail_sign(tail)
    if tail is not None and sign not in (None, asked):
        raise ValueError(
            f"tail={tail!r} contradicts {what}, made for the {'lower' if asked > 0 else 'upper'} "
            f"tail; leave tail out here, and give tail={tail!r} to the call that reads the series"
        )
    warn_of_unused(
        f"on {what}, whose series were read before",
        tail=tail is not None and sign is None,
        **{name: value is not None for name, value in where.items()},
        # Either policy is true of a result, which has dealt with its missing values.
        nan_policy=not (isinstance(nan_policy, str) and nan_policy in NAN_POLICIES),
    )
