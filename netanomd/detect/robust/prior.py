"""How likely each cause is to move by a given amount, before looking at the poll."""

from copy import copy
from dataclasses import dataclass, fields

import numpy as np

from netanomd.detect.robust.causes import Causes
from netanomd.detect.state import Floats, Indices, Mask

# Chances per poll. Each enters as a logarithm, so a factor of two hardly matters.
SURGE_RATE = 0.03  # that some flow surges
FAN_RATE = 0.2  # that another flow of the same router rises with it
TAIL_RATE = 0.03  # that a flow's own noise has a heavy tail
PERSISTENCE = 1.0  # weight of "the same again", for a cause that was anomalous at the last poll
BURST_WEIGHT = 0.5  # of a cause's own record of surges
REHASH_SHARE = 10.0  # traffic leaning to one equal-cost path, against a flow surging
FAULT_SHARE = 0.05  # a counter going wrong by itself, against a flow surging
DROP_SHARE = 0.3  # a drop, against a rise
DROP_LIMIT = 1.5  # in estimated volumes: a flow cannot lose much more than it has
SMALL = 0.1  # in typical link loads: a move below this is noise rather than a surge


@dataclass(frozen=True)
class Memory:
    """Per cause."""

    chances: Floats  # that it was anomalous at the last poll
    sizes: Floats  # and by how much
    bursts: Floats  # how often it has started to be, per poll
    standing: Floats  # above 0 if it was part of the last explanation


class Prior:
    def __init__(self, causes: Causes, variances: Floats, volumes: Floats, unit: float, memory: Memory | None) -> None:
        self._memory = memory = memory or Memory(*np.zeros((4, causes.count)))
        self._remembers = memory.chances.max() > 1e-3
        self.ends, self._variances, self._unit = causes.ends, variances, unit
        self.split, self._is_rehash = causes.split, np.zeros(causes.count, dtype=bool)
        self._is_rehash[causes.traffic : causes.counters] = True
        self._rate = SURGE_RATE / causes.flows + BURST_WEIGHT * memory.bursts
        self._rate[self._is_rehash] *= REHASH_SHARE
        self._rate[causes.counters :] *= FAULT_SHARE
        self._fan_rate = FAN_RATE / np.sqrt(causes.flows)
        self._most_lost = (DROP_LIMIT * volumes) ** 2 + 9 * variances
        self._most_lost[causes.traffic :] = np.inf

    def standing(self, informative: Mask) -> Indices:
        return np.flatnonzero(informative & (self._memory.standing > 0))

    def among(self, causes: Indices) -> "Prior":
        """For these causes alone, numbered by their places."""
        if len(causes) == len(self._rate):
            return self
        fewer = copy(self)
        fewer._memory = Memory(*(getattr(self._memory, field.name)[causes] for field in fields(Memory)))
        fewer.ends, fewer._variances = self.ends[:, causes], self._variances[causes]
        fewer.split, fewer._is_rehash = self.split[causes], self._is_rehash[causes]
        fewer._rate, fewer._most_lost = self._rate[causes], self._most_lost[causes]
        return fewer

    def fellows(self, chosen: Indices, sizes: Floats) -> Floats:
        """Chosen × N: 1 where a chosen flow rose markedly, and the cause shares an end with it or is its hashing."""
        shares_end = (self.ends[0] == self.ends[0, chosen, None]) | (self.ends[1] == self.ends[1, chosen, None])
        shares_end |= self.split[chosen, None] & self._is_rehash
        fellows: Floats = shares_end * (sizes > SMALL * self._unit)[:, None].astype(float)
        return fellows

    def log_odds(self, sizes: Floats, precision: Floats, in_fan: Floats, of: Indices | slice = slice(None)) -> Floats:
        """Twice the log of the prior odds times the Occam factor: what a cause must earn back in misfit."""
        square = sizes * sizes + 1 / precision
        large = square / (square + (SMALL * self._unit) ** 2)
        rate = (self._rate[of] + self._fan_rate * (in_fan * sizes > 0)) * large
        variances = self._variances[of]
        rate += TAIL_RATE * variances / (variances + square / 4)
        excess = np.minimum(square / self._most_lost[of], 100)
        rate = np.where(sizes < 0, DROP_SHARE * rate / (1 + excess * excess), rate)
        if self._remembers:
            last = self._memory.sizes[of]
            alike = np.maximum(2 * sizes * last, 0) / (square + last * last)
            rate += PERSISTENCE * self._memory.chances[of] * alike * alike
        odds: Floats = np.log(2 * np.pi * rate * rate / (precision * square) + 1e-300)
        return odds
