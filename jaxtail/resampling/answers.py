"""What a study reads in a statistic's output: estimates, intervals and tests."""

from collections import OrderedDict
from collections.abc import Mapping
from typing import NamedTuple

from jaxtail.aliases import Tree
from jaxtail.results.base import named_leaves
from jaxtail.results.hypothesis import HypothesisTest
from jaxtail.results.interval import Interval

FIELDS = ("estimate", "standard_error", "low", "high", "pvalue", "rejects", "true_value")
UNNAMED = "statistic"
_NEEDS = {"standard_error": "estimate", "low": "high", "high": "low"}
_EXCLUDES = {"standard_error": "low", "pvalue": "rejects"}


class Label(NamedTuple):
    """What is known of an answer. Its name within its statistic is empty if it is alone."""

    name: str
    of_xi: bool
    confidence_level: float | None = None


Fields = dict[str, Tree]
Answers = OrderedDict[Label, Fields]
"""As a pytree it keeps its order, which a plain dict would not."""


def _checked(fields: Mapping[str, Tree]) -> Fields:
    given = {name: value for name, value in fields.items() if value is not None}
    is_whole = all(_NEEDS.get(name, name) in given for name in given)
    is_ambiguous = any(_EXCLUDES.get(name) in given for name in given)
    if given.keys() - FIELDS or not given.keys() - {"true_value"} or is_ambiguous or not is_whole:
        raise ValueError(
            "a statistic's dict may hold estimate, with standard_error or with low and high; "
            f"pvalue or rejects; and true_value. Got {', '.join(map(str, fields))}"
        )
    return given


def _of_an_interval(interval: Interval[Tree], name: str) -> Answers:
    """A bootstrap's interval has ends in the pytree of its statistic."""
    ends = {field: named_leaves(getattr(interval, field)) for field in ("estimate", "low", "high")}
    answers = Answers()
    for part in ends["low"]:
        own = ": ".join(filter(None, (name, part)))
        of_xi = (interval.parameter or part or name or "xi") == "xi"
        label = Label(own, of_xi, float(interval.confidence_level))
        answers[label] = _checked({f: each.get(part) for f, each in ends.items()})
    return answers


def answers_in(output: Tree, name: str = "") -> Answers:
    """The fields of each answer in what a statistic returned."""
    label = Label(name, name in ("", "xi"))
    if isinstance(output, Interval):
        return _of_an_interval(output, name)
    if isinstance(output, HypothesisTest):
        return Answers({label: {"pvalue": output.pvalue}})
    if isinstance(output, Mapping) and output.keys() & FIELDS:
        return Answers({label: _checked(output)})
    if isinstance(output, Mapping) and output:
        answers = Answers()
        for part, item in output.items():
            if item is not None:  # it does not apply
                answers |= answers_in(item, f"{name}: {part}" if name else str(part))
        return answers
    if getattr(output, "_fields", ())[:3] == ("value", "low", "high"):  # from an analysis
        return Answers({label: dict(zip(("estimate", "low", "high"), output, strict=False))})
    if hasattr(output, "xi"):
        (fields,) = answers_in(output.xi).values()
        return Answers({Label(name, True): fields})
    if not (hasattr(output, "dtype") or isinstance(output, int | float)):
        raise ValueError(
            "a statistic must return a number, a boolean, a fit, a test, an interval, or a dict "
            f'such as {{"low": ..., "high": ...}}; got {type(output).__name__}'
        )
    is_boolean = getattr(output, "dtype", type(output)) == bool  # noqa: E721
    return Answers({label: {"rejects" if is_boolean else "estimate": output}})
