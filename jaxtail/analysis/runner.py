"""Running the steps of an analysis: overrides, steps that the data rule out, and threads."""

from collections.abc import Callable, Mapping
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field, replace

import jax
import numpy as np

from jaxtail.aliases import Data, Tree
from jaxtail.data.sample import NEGATED, Sample
from jaxtail.engine.devices import with_callers_settings
from jaxtail.engine.options import Run, RunOptions, plan
from jaxtail.notices import held_back

_SHORT = 10**5  # longer work stays in the caller's thread, where an interrupt stops it


@dataclass
class Runner:
    """What the steps share. ``sample`` is the data times ``sign``, taken as an upper tail.

    Rounded values are spread over their intervals there. ``rounded`` has them as they came, with
    their resolution, if the steps that have a likelihood are to take that of the intervals.
    """

    sample: Sample
    sign: int
    options: Mapping[str, Data]
    skipped: dict[str, str] = field(default_factory=dict)
    rounded: Sample | None = None

    @property
    def for_likelihood(self) -> "Runner":
        return self if self.rounded is None else replace(self, sample=self.rounded)

    @property
    def run(self) -> Run:
        return plan(RunOptions(**self.options))  # type: ignore[typeddict-item]

    def level(self, threshold: Data) -> Data:
        """A user's threshold, in terms of ``sample``."""
        if threshold is None:
            return None
        return self.sign * self.sample.layout.align(threshold, "threshold").values

    def required(self, function: Callable[..., Tree], **given: Data) -> Tree:
        """Run a step on the data."""
        try:
            return function(self.sample, **given)
        except ValueError as error:
            if self.sign > 0:
                raise
            raise ValueError(NEGATED + str(error)) from None

    def at_one_threshold(self, function: Callable[..., Tree], **given: Data) -> Tree:
        """Run a step that would also take a sweep over thresholds."""
        result = self.required(function, **given)
        if np.shape(result.status) != self.sample.shape:
            raise ValueError(
                "k must be a single value, and threshold a single value or one for each series"
            )
        return result

    def optional(
        self, name: str, function: Callable[..., Tree], setting: Data, **usual: Data
    ) -> Tree:
        """Run a step that the data may rule out. With the user's own arguments it must succeed."""
        if setting is False:
            return None
        if isinstance(setting, Mapping):
            if {"k", "threshold", "select"} & setting.keys():
                setting = {**setting, "threshold": self.level(setting.get("threshold"))}
            return self.at_one_threshold(function, **(usual | dict(setting)))
        try:
            return self.required(function, **usual)
        except ValueError as error:
            self.skipped[name] = str(error)
            return None

    @property
    def overlap(self) -> bool:
        """A first call mostly compiles, and that can overlap. Checkpoints and hosts need order."""
        in_order = self.options.get("checkpoint") is not None or jax.process_count() > 1
        return not (in_order or self.sample.many or self.sample.longest > _SHORT)

    def side_by_side(self, tasks: Mapping[str, Callable[[], Tree]]) -> dict[str, Tree]:
        """Run the tasks, in threads if they may `overlap`, with no Python warnings.

        The analysis gives those in its own words.
        """

        def quietly(task: Callable[[], Tree]) -> Tree:
            with held_back():
                return task()

        if not self.overlap:
            return {name: quietly(task) for name, task in tasks.items()}
        with ThreadPoolExecutor(3) as pool:
            return dict(
                zip(tasks, pool.map(with_callers_settings(quietly), tasks.values()), strict=True)
            )
