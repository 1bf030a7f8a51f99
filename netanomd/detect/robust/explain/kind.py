"""The interface that every kind of cause shares. The kinds are in kinds/, one a file."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import ClassVar, NamedTuple

import numpy as np
from scipy.sparse import csc_array

from netanomd.arrays import Floats, Indices, Mask
from netanomd.detect.findings import EventFinding, Layout
from netanomd.detect.robust.explain.fit import Explanation
from netanomd.detect.robust.model.normal import Normal
from netanomd.detect.robust.model.residual import Residual

EMPTY = 0.01  # the share of its load below which a link carries nothing
MOST_LEFT = 0.1  # the share of what an event takes off a link that may still be on it


class Subject(NamedTuple):
    """What makes an event the same one at the next poll."""

    kind: str
    link: int = -1
    first: int = -1  # what these two numbers mean is up to the kind
    second: int = -1


@dataclass(frozen=True)
class Situation:
    """What a kind may look at when it proposes events."""

    normal: Normal
    residual: Residual
    explanation: Explanation  # the best account of that residual by single causes alone
    recent: Mapping[Subject, float]  # the probability of each event at the last poll
    least: float  # the size of the smallest anomaly, in bit/s
    effects: Mapping[Subject, Floats] = field(default_factory=dict)  # what each event was seen to do at the last poll
    has_news: bool = True  # whether the explanation has a large cause that the last poll's had not

    @cached_property
    def changes(self) -> Floats:
        """Each link's residual in bit/s. For a link without a sample, it is what the explanation implies."""
        changes = np.where(self.residual.observed, self.residual.values, self.explanation.effect)
        return changes[: self.normal.causes.layout.link_count]

    @cached_property
    def emptied(self) -> Mask:
        """The busy links that were seen to carry nothing."""
        links = len(self.changes)
        loads = self.normal.level.loads[:links]
        return self.residual.observed[:links] & (loads > self.least) & (self.changes < (EMPTY - 1) * loads)

    def empties_a_link(self, effect: Floats) -> bool:
        """Whether an event with this effect accounts for one of those links."""
        links = self.emptied.nonzero()[0]
        return bool((effect[links] < (1 - MOST_LEFT) * self.changes[links]).any())

    def shows(self, effect: Floats, share: float) -> bool:
        """A quick test of an event: whether the links it raises, and those it lowers, made this share of their move."""
        expected = effect[: len(self.changes)]
        parts = np.maximum(expected, 0), np.minimum(expected, 0)
        return all(part @ self.changes >= share * (part @ part) for part in parts)

    def recent_of(self, kind: str) -> list[Subject]:
        return [subject for subject in self.recent if subject.kind == kind]


@dataclass(frozen=True)
class Event:
    """The hypothesis that many rows moved at once, for one reason."""

    # What it would do to the rows: their change is Gaussian.
    subject: Subject
    effect: Floats  # e, the mean change of each row in bit/s
    covariance: Floats  # of that change; of the same shape as Σ
    # How likely it is beforehand.
    rate: float  # the probability that it starts at a given poll
    persistence: float  # the probability that it goes on, if it held at the last poll
    # How it is reported.
    finding: EventFinding
    flows: Indices = field(default_factory=lambda: np.zeros(0, dtype=np.intp))  # those whose volume changes
    weights: Mapping[int, float] = field(default_factory=dict)  # the IGP weights that it implies


@dataclass(frozen=True)
class Kind:
    """A kind says what it would do to the rows and how likely that is beforehand. Its fields are its parameters.

    A kind whose effect has a fixed direction gives `columns`. These vary a little all the time, as a part of Σ, and the
    search fits their sizes. A kind that moves many flows in proportion to their sizes gives `events`.
    """

    axis: ClassVar[str] = ""  # "F" if it has a column for each flow, "L" if for each row
    is_traffic: ClassVar[bool] = False  # whether its columns carry traffic all the time
    comes_with_split_flows: ClassVar[bool] = False  # whether a surge that has equal-cost paths makes it likelier
    once_a_poll: ClassVar[bool] = False  # whether a poll can have only one of its events

    def columns(self, layout: Layout, routing: csc_array) -> csc_array:
        """L × its number of causes: how the rows change if each moves by 1 bit/s."""
        return csc_array((routing.shape[0], 0))

    def column_rate(self) -> float:
        """How likely each of its columns is to move, as a multiple of a flow's rate."""
        return 1.0

    def events(self, situation: Situation) -> Iterator[Event]:
        """The few events of this kind that could account for the residual."""
        return iter(())
