"""The sample of a result whose data stayed in the chunks of a Dask array."""

from typing import Self

import numpy as np

from jaxtail.aliases import Data
from jaxtail.data.rows import Rows
from jaxtail.data.sample import Sample


class NotLoaded(ValueError):
    """The values are needed, and lie in the chunks of a Dask array."""


class Unloaded(Sample):
    """What remains of a sample whose values were left in their chunks."""

    @classmethod
    def of(cls, like: Sample, *, n: np.ndarray, **parts: Data) -> Self:
        """``parts`` are its layout, its exposure, and what is known about it."""
        sample = object.__new__(cls)
        vars(sample).update(parts, _n=n, sign=like.sign, timeline=like.timeline)
        return sample

    @property
    def n(self) -> np.ndarray:
        return vars(self)["_n"]

    @property
    def rows(self) -> Rows:
        raise NotLoaded("the data of this result stayed in their Dask chunks; load them first")

    def __repr__(self) -> str:
        return f"Unloaded(shape={self.shape})"
