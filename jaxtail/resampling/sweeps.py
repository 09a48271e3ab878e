"""The kernels of a study: a statistic at every ``k`` of one drawn tail.

Drawing and evaluating are separate programs, with the draws left on the device between them. So a
sample is drawn once for all statistics, and a statistic is compiled once for all laws.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxtail.aliases import Tree
from jaxtail.core import Tail
from jaxtail.core.estimators import ESTIMATORS
from jaxtail.engine.batches import vmap_in_groups
from jaxtail.engine.statistic import Statistic, built_in
from jaxtail.resampling.answers import Answers, answers_in

MOST_UNPADDED = 200
_SHORT = 128  # values; below this, padding costs less than compiling another size
_WITH_PATHS = {each.kernel: each.tuned for each in ESTIMATORS.values() if each.tuned.path}


def _handed_over(key: Array, data: Tree) -> Tree:
    return jax.random.key_data(key), data


DRAW_TAIL = built_in(_handed_over, needs_key=True)
DRAW_SERIES = built_in(_handed_over, needs_key=True, needs_series=True)


def evaluate_each(kernel: Statistic, _size: int, groups: int, drawn: Tree) -> Tree:
    """A statistic of each sample in a batch that was handed over, with the key that came along."""

    def one(item: Tree) -> Tree:
        words, data = item
        return kernel.evaluate(jax.random.wrap_key_data(words, impl="threefry2x32"), data)

    return vmap_in_groups(one, drawn, groups)


def _of_like_size(k: tuple[int, ...]) -> Iterator[np.ndarray]:
    """Ascending runs of an ascending ``k``, within which padding at most doubles the work."""
    halvings = np.log2(max(k[-1], _SHORT) / np.maximum(k, _SHORT)).astype(int)
    return (np.array(k)[halvings == each] for each in np.unique(halvings)[::-1])


def _single_number(value: Tree) -> Array:
    value = jnp.asarray(value)
    if value.size != 1 or jnp.iscomplexobj(value):
        raise ValueError(
            f"a statistic must give single real numbers; got {value.dtype} of shape {value.shape}. "
            "Return a dict of them, or for a path give the estimator itself and a list of k"
        )
    return value.reshape(())


@dataclass(frozen=True)
class AtEachK:
    """Gives answers with an axis for ``k``, which ascends. A statistic of a series has none."""

    statistic: Statistic
    k: tuple[int, ...]

    def _answers(self, key: Array, data: Tree) -> Answers:
        function = self.statistic.function
        output = function(key, data) if self.statistic.needs_key else function(data)
        return jax.tree.map(_single_number, answers_in(output))

    def __call__(self, key: Array, data: Tree) -> Answers:
        if self.statistic.needs_series:
            return jax.tree.map(jnp.atleast_1d, self._answers(key, data))
        if self.statistic.built_in and (tuned := _WITH_PATHS.get(self.statistic.function)):
            assert tuned.path is not None
            path = jnp.append(jnp.full(1, jnp.nan, data.values.dtype), tuned.path(data))
            return answers_in(path[np.array(self.k) // tuned.span])
        top = jnp.append(data.values, data.threshold)

        def at(k: Array | int, size: int) -> Answers:
            return self._answers(key, Tail.from_descending(top[: size + 1], k, data.n))

        if not self.statistic.ignores_padding:  # each k then has its own shape, and its own code
            return jax.tree.map(lambda *each: jnp.stack(each), *(at(k, k) for k in self.k))
        runs = [
            lax.map(lambda k, size=int(run[-1]): at(k, size), run) for run in _of_like_size(self.k)
        ]
        return jax.tree.map(lambda *each: jnp.concatenate(each), *runs)
