"""π, how likely each single cause is to move by a given amount, before looking at the poll."""

import math
from copy import copy
from dataclasses import dataclass

import numpy as np

from netanomd.arrays import Floats, Indices, Mask
from netanomd.detect.robust.explain.parameters import PriorParameters
from netanomd.detect.robust.model.normal import Normal

OCCAM = math.sqrt(2 * math.pi)  # the constant of Laplace's approximation


@dataclass(frozen=True)
class Memory:
    """What earlier polls say about each cause."""

    chances: Floats  # the probability that it was anomalous at the last poll
    sizes: Floats  # the size of that anomaly, in bit/s
    bursts: Floats  # how often it has become anomalous, per poll
    standing: Floats  # above 0 if it was part of the last explanation


class Prior:
    def __init__(
        self,
        normal: Normal,
        variances: Floats,
        memory: Memory | None,
        parameters: PriorParameters,
    ) -> None:
        causes, flows = normal.causes, normal.causes.layout.pair_count
        memory = memory or Memory(*np.zeros((4, causes.count)))
        self._remembers, self._standing, self._last = memory.chances.max() > 1e-3, memory.standing > 0, memory.sizes
        self.ends, self.split, self.small = causes.ends, causes.split, parameters.small * normal.typical_load
        self._with_split, self._drop_share = causes.comes_with_split_flows, parameters.drop_share
        self._related: dict[int, Floats] = {}
        # Where many flows surge at once, one more is no surprise, and need not be a fan or a flow that surged before.
        crowd = max(float(memory.chances @ (memory.sizes > self.small)) - parameters.few_surges, 0)
        # What log_odds needs of each cause is worked out once, since the search calls it many times a poll.
        self._rates = np.empty((4, causes.count))
        self._rates[0] = (
            (parameters.surge_rate + crowd) / flows + parameters.burst_weight * memory.bursts
        ) * causes.rates
        self._rates[1] = parameters.fan_rate / math.sqrt(flows)
        self._rates[2] = parameters.tail_rate * (tail := 4 * variances)
        self._rates[3] = 4 * parameters.persistence * memory.chances
        self._rates *= OCCAM
        most_lost = (parameters.drop_limit * normal.flow_sizes.values) ** 2 + 9 * variances
        self._scales = np.array([tail, causes.is_traffic / most_lost, memory.sizes, memory.sizes**2])

    def standing(self, precision: Floats) -> Indices:
        """The causes of the last explanation that cross an observed row."""
        causes = self._standing.nonzero()[0]
        return causes[precision[causes] > 0]

    def has_news(self, causes: Indices, sizes: Floats, least: float = 0.0) -> bool:
        """Whether a cause above that size was not in the last explanation, or had under half its size there."""
        return any(
            abs(size) > least and not (self._standing[cause] and self._last[cause] / size >= 0.5)
            for cause, size in zip(causes.tolist(), sizes.tolist(), strict=True)
        )

    def among(self, causes: Indices, shares: Floats | None = None) -> "Prior":
        """The prior of these causes alone, numbered by their places. A cause's paths take `shares` of its prior."""
        if shares is None and len(causes) == len(self.split):
            return self
        fewer = copy(self)
        fewer.ends, fewer._rates, fewer._scales = (x.take(causes, 1) for x in (self.ends, self._rates, self._scales))
        fewer.split, fewer._with_split = self.split[causes], self._with_split[causes]
        fewer._standing, fewer._last, fewer._related = self._standing[causes], self._last[causes], {}
        if shares is not None:
            fewer._rates *= shares
        return fewer

    def fans(self, chosen: Indices, sizes: Floats) -> Floats | None:
        """Chosen × N: 1 where the chosen flow rose markedly, and the cause could be part of the same fan.

        It is None if no chosen flow rose so.
        """
        if not (rising := [place for place, size in enumerate(sizes.tolist()) if size > self.small]):
            return None
        fans = np.zeros((len(chosen), len(self.split)))
        for place in rising:
            if (cause := int(chosen[place])) not in self._related:
                sources, destinations = self.ends
                related: Mask = (sources == sources[cause]) | (destinations == destinations[cause])
                self._related[cause] = (related | self._with_split if self.split[cause] else related).astype(float)
            fans[place] = self._related[cause]
        return fans

    def log_odds(self, sizes: Floats, precision: Floats, in_fan: Floats | None, of: Indices | None = None) -> Floats:
        """2 log(π(v) √(2π / (c w))) with w = v² + 1 / c: the prior odds times the Occam factor, for all or `of`."""
        surge_rate, fan_rate, tail_rate, repeat_rate = self._rates if of is None else self._rates.take(of, 1)
        tail, per_most_lost, last, last_square = self._scales if of is None else self._scales.take(of, 1)
        square = sizes * sizes + 1.0 / precision
        if in_fan is not None:
            surge_rate = surge_rate + np.where(in_fan * sizes > 0.0, fan_rate, 0.0)
        rate = surge_rate * square / (square + self.small**2) + tail_rate / (tail + square)
        excess = np.minimum(square * per_most_lost, 100.0)
        rate *= np.where(sizes < 0.0, self._drop_share / (1.0 + excess * excess), 1.0)
        if self._remembers:
            alike = np.maximum(sizes * last, 0.0) / (square + last_square)  # a half, if the size is the same again
            rate += repeat_rate * alike * alike
        odds: Floats = np.log(rate * rate / (precision * square) + 1e-300)
        return odds
