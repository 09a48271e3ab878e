"""Statistics that run on the host, on a table of simulated samples, as public functions do."""

import functools
import inspect
from collections.abc import Callable, Collection
from dataclasses import dataclass

import jax
import numpy as np

from jaxtail import as_imported
from jaxtail.aliases import Data, Tree
from jaxtail.data.arguments import as_float_array
from jaxtail.resampling.answers import Answers, answers_in

OFFERED = ("k", "law", "n", "key")


def asked_for(function: Callable[..., Data], offered: Collection[str], skip: int = 0) -> list[str]:
    """Which of the offered arguments a function names, after its first ``skip``."""
    parameters = list(inspect.signature(function).parameters.values())[skip:]
    named = [p for p in parameters if p.kind not in (p.VAR_POSITIONAL, p.VAR_KEYWORD)]
    if others := [p.name for p in named if p.default is p.empty and p.name not in offered]:
        raise ValueError(
            f"the function needs {others[0]!r}, but a study can give it only {', '.join(offered)}"
        )
    settled = function.keywords if isinstance(function, functools.partial) else {}
    return [p.name for p in named if p.name in offered and p.name not in settled]


@dataclass(frozen=True)
class OnSamples:
    """A function of many samples, and the names of the arguments that it asks for."""

    function: Callable[..., Tree]
    asks: tuple[str, ...]

    def _inputs(self) -> tuple[object, ...]:
        """What identifies this to a checkpoint, which also computes a few results again."""
        return ("on_samples", *self.asks)

    def without_k(self, name: object) -> "OnSamples":
        """For a study with no ``k``, where the function must fall back on its own default."""
        parameter = inspect.signature(self.function).parameters["k"]
        if parameter.default is parameter.empty:
            raise ValueError(f"k is needed, as the statistic {name!r} takes it")
        return OnSamples(self.function, tuple(ask for ask in self.asks if ask != "k"))

    def answers(self, x: np.ndarray, **offered: Data) -> Answers:
        """With a number for each row of ``x``."""

        def for_each_sample(value: Data) -> np.ndarray:
            array = np.asanyarray(value)
            array = as_float_array(array * 1.0 if array.dtype == bool else array, "an answer")
            if array.shape not in ((len(x),), (len(x), 1)):
                raise ValueError(
                    f"the statistic must give one number for each of the {len(x):,} samples in the "
                    f"rows of x; got shape {array.shape}"
                )
            return array.ravel()

        answers = answers_in(self.function(x, **{name: offered[name] for name in self.asks}))
        for fields in answers.values():
            if "true_value" in fields and not np.ndim(fields["true_value"]):
                fields["true_value"] = np.full(len(x), fields["true_value"])
        return jax.tree.map(for_each_sample, answers, is_leaf=lambda item: isinstance(item, list))


def is_public_function(function: object) -> bool:
    """Whether it is one of those that users call on data, perhaps with some arguments given."""
    inner = function.func if isinstance(function, functools.partial) else function
    return (as_imported.name_of(inner) or "").startswith(("jaxtail.inference", "jaxtail.analysis"))


def on_samples(function: Callable[..., Tree]) -> OnSamples:
    """Mark a statistic of a `study` as ordinary Python, which takes many whole samples at once.

    That lets a study measure any test or interval of jaxtail, or code written in NumPy. A draw then
    costs O(n).

    Parameters
    ----------
    function : callable
        Its first argument is an array with a sample in each row. It is also given whichever of
        ``k``, ``law``, ``n`` and ``key`` it names. It answers for each row, in any of the forms
        that `study` lists, and a row's answer must not depend on the rows after it.

    Examples
    --------
    >>> import jaxtail
    >>> on_samples(lambda x, k, law: jaxtail.tail_index_test(x, law.xi, k)).asks
    ('k', 'law')
    """
    if isinstance(function, OnSamples):
        return function
    if not callable(function):
        raise ValueError(f"on_samples takes a function of an array of samples; got {function!r}")
    return OnSamples(function, tuple(asked_for(function, OFFERED, skip=1)))
