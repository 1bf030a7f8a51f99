"""How likely each cause is to move by a given amount, before looking at the poll."""

import numpy as np

from netanomd.detect.robust.causes import Causes
from netanomd.detect.state import Floats, Indices

SURGE_RATE = 0.03
TAIL_RATE = 0.03
TAIL_POWER = 1.0
FAULT_SHARE = 0.05
PERSISTENCE = 0.5
FAN_RATE = 0.2
DROP_LIMIT = 1.5
SMALL = 0.1
DROP_SHARE = 0.3
HELD_WIDTH = 2.0
BURST_WEIGHT = 0.5


class Prior:
    def __init__(
        self, causes: Causes, variances: Floats, volumes: Floats, unit: float, recent: Floats, recent_sizes: Floats, bursts: Floats
    ) -> None:
        self._layout, self._flows = causes.layout, causes.flows
        self._variances, self._unit = variances, unit
        self._rate = SURGE_RATE / causes.flows + BURST_WEIGHT * bursts
        self._rate[causes.traffic :] *= FAULT_SHARE
        self._most_lost = (DROP_LIMIT * volumes) ** 2 + 9 * variances
        self._most_lost[causes.traffic :] = np.inf
        self._recent, self._recent_sizes = recent, recent_sizes
        self._held = np.flatnonzero(recent > 1e-3)
        self._fan_rate = FAN_RATE / np.sqrt(causes.flows)
        self._ends = np.full((2, causes.count), -1) - np.arange(causes.count)
        self._ends[:, : causes.flows] = self._layout.sources, self._layout.destinations

    def fellows(self, chosen: Indices, sizes: Floats) -> Floats:
        """Chosen × N: 1 where a chosen flow rose markedly and shares an end with the cause."""
        shares_end = (self._ends[0] == self._ends[0, chosen, None]) | (self._ends[1] == self._ends[1, chosen, None])
        return shares_end * (sizes > SMALL * self._unit)[:, None].astype(float)

    def hubs(self, end: int) -> Indices:
        return self._ends[end]

    def log_odds(self, sizes: Floats, precision: Floats, in_fan: Floats, which: Indices | slice = slice(None)) -> Floats:
        """Twice the log of the prior odds times the Occam factor: what a cause must earn back in misfit."""
        square = sizes * sizes + 1 / precision
        large = square / (square + (SMALL * self._unit) ** 2)
        rate = (self._rate[which] + self._fan_rate * np.minimum(in_fan, 1) * (sizes > 0)) * large
        variances = self._variances[which]
        rate += TAIL_RATE * (variances / (variances + square / 4)) ** TAIL_POWER
        excess = square / self._most_lost[which]
        rate = np.where(sizes < 0, DROP_SHARE * rate / (1 + np.minimum(excess * excess, 1e4)), rate)
        if len(self._held):
            last = self._recent_sizes[which]
            alike = np.maximum(2 * sizes * last, 0) / (square + last * last)
            rate += PERSISTENCE * self._recent[which] * alike**HELD_WIDTH * 2
        odds: Floats = np.log(2 * np.pi * rate * rate / (precision * square) + 1e-300)
        return odds
