"""A call, spelled by its public name, so that what it covers can be read off it."""

import warnings
from collections.abc import Callable
from functools import partial
from operator import attrgetter
from pathlib import Path
from typing import NamedTuple

import jaxtail
from tests.release_0_2_0.data import DATA, STEP

_LINES = Path(__file__).with_name("public_names.txt").read_text().splitlines()
SIGNATURES = {
    name.removeprefix("jaxtail."): parameters
    for name, _, parameters in (line.partition("(") for line in _LINES)
    if parameters
}
"""Those of the release, so that an argument which is added later changes no call."""

KINDS = "plain dated gapped rounded labelled"
K, B = 60, 64  # one size of tail and one number of resamples, as each new shape is compiled


class Call(NamedTuple):
    """``run(**options)`` gives the result of the public function or method ``target``."""

    target: str
    details: str
    run: Callable

    @property
    def name(self):
        return f"{self.target} {self.details}".strip()


def _details(args, options):
    """What tells a call from others of its target: its words, and the names of its options."""
    words = [arg.__name__ if hasattr(arg, "__name__") else arg for arg in args]
    words += [value if isinstance(value, str) else name for name, value in options.items()]
    return [word for word in words if isinstance(word, str)]


def _run(target, find, args, options, **run):
    def value(argument):
        return argument.run() if isinstance(argument, Call) else argument

    key = {"key": 1} if "key=" in SIGNATURES[target] else {}
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", RuntimeWarning)  # of ties and gaps, which are meant
        return find()(*map(value, args), **key | options | run)


def call(target, *args, note="", **options):
    """A function of `jaxtail`. An argument that is itself a `Call` stands for its result."""
    details = " ".join([note, *_details(args, options)]).strip()
    find = partial(attrgetter(target), jaxtail)
    return Call(target, details, partial(_run, target, find, args, options))


def on(kinds, target, *args, data=DATA, **options):
    """A function on each of some kinds of data, with the options that the kind needs."""
    calls = []
    for kind in kinds.split():
        needs = {
            "gapped": {"nan_policy": "omit"},
            "holed": {"nan_policy": "omit"},
            "rounded": {"resolution": STEP} if "resolution=None" in SIGNATURES[target] else {},
            "negated": {"tail": "lower"},
            "capped": {"censored": DATA["capped"] < DATA["plain"]},
        }.get(kind, {})
        details = " ".join([kind, *_details(args, options)])
        calls.append(call(target, data[kind], *args, **needs | options)._replace(details=details))
    return calls


def by_its_rule(calls, option):
    """Calls that name the release's default threshold rule, unless their checkpoint must do so."""

    def run(call, **options):
        named = {} if "checkpoint" in options else {option: "guarded_count"}
        return call.run(**named, **options)

    return [call._replace(run=partial(run, call)) for call in calls]


def ask(sources, target, *args, **options):
    """A method, such as ``TailFit.sf``, of the result of each of some calls."""
    kind, method = target.split(".")

    def find(source):
        result = source.run()
        assert isinstance(result, getattr(jaxtail, kind))
        return getattr(result, method)

    return [
        Call(
            target,
            " ".join([*_details(args, options), "of", source.name]),
            partial(_run, target, partial(find, source), args, options),
        )
        for source in sources
    ]


def each(option, values, make, *args, **options):
    """`on` or `ask` with each of some values of an option."""
    return [c for value in values.split() for c in make(*args, **{option: value}, **options)]


def by_name(*groups):
    """Different calls must have different names, or one's numbers would replace the other's."""
    calls = [call for group in groups for call in group]
    named = {call.name: call for call in calls}
    clashes = [call.name for call in calls if named[call.name] is not call]
    assert not clashes, clashes
    return named
