"""The reroutes that R follows: reports them while they last, and holds them against the loads.

A reroute is found by the jump that it makes. That jump may go unseen: before the first poll, in a gap, or while the
rows start again. So the loads themselves are checked too.
"""

from dataclasses import replace

import numpy as np

from netanomd.arrays import Floats, Mask
from netanomd.detect.findings import REROUTE, EventFinding, by_row
from netanomd.detect.robust.follow.parameters import StandingParameters
from netanomd.detect.robust.model.normal import Normal
from netanomd.detect.robust.model.weights import COSTED_OUT
from netanomd.detect.state import Learner


class StandingReroutes(Learner):
    LEARNED = dict.fromkeys(("sizes", "confidences", "last_rates", "idle_polls", "busy_polls"), "L") | {"stated": ""}
    OPTIONAL = True

    def __init__(self, rows: int, parameters: StandingParameters) -> None:
        self.sizes, self.confidences = np.zeros(rows), np.zeros(rows)  # of each link's reroute, when R took it up
        self.last_rates = np.full(rows, np.nan)  # each row's latest sample, grown in step with the others since
        self.idle_polls = np.zeros(rows)  # running samples in which a link carried nothing
        self.busy_polls = np.zeros(rows)  # running samples in which a link carried traffic, though it is costed out
        self.stated = 1.0  # the confidence of the last poll's new reroute, or 1 if it had none
        self._parameters = parameters

    def adopt(self, normal: Normal, reroute: EventFinding) -> None:
        """From now on R follows this reroute."""
        normal.presume(reroute.weights)
        ends = list(reroute.links)
        self.sizes[ends] = np.abs(_way_back(normal, ends[0])[ends]).sum()
        self.confidences[ends] = self._restrained(reroute).confidence

    def review(self, normal: Normal, rates: Floats, dropping: Mask) -> None:
        """Mends the weights that this poll belies. `dropping` are the links that are known to lose their traffic."""
        self.last_rates[normal.mixed] = np.nan
        rates, presumed = np.where(normal.mixed, np.nan, rates), normal.weights.presumed_links
        if presumed and (both := (rates > 0) & (self.last_rates > 0)).any():
            self.last_rates *= np.median(rates[both] / self.last_rates[both])
        for link in presumed:
            if self._jumped_back(normal, link, rates) | self._carries_again(normal, link, rates):
                normal.presume(normal.weights.declared_for(link))
        self.last_rates = np.where(np.isnan(rates), self.last_rates, rates)
        self._find_drain(normal, rates, dropping)

    def among(self, events: list[EventFinding], normal: Normal) -> list[EventFinding]:
        """The poll's events, with a reroute for each presumed weight that moves traffic and is not being undone."""
        layout, weights = normal.causes.layout, normal.weights
        undone = [e for e in events if e.weights and all(w == layout.weights[k] for k, w in e.weights.items())]
        events = [self._restrained(event) if event.weights else event for event in events if event not in undone]
        self.stated = next((event.confidence or 0.0 for event in events if event.weights), 1.0)
        changing = {link for event in events for link in event.weights}
        staying = weights.changes.keys() - {link for event in undone for link in event.weights}
        for link in weights.presumed_links:
            ends, effect = layout.both_ways(link), -_way_back(normal, link)
            if effect.any() and staying.intersection(ends) and not changing.intersection(ends):
                drained = bool((weights.presumed[list(ends)] >= COSTED_OUT).any())
                finding = EventFinding(REROUTE, float(self.sizes[link]), ends, effect=by_row(effect), drained=drained)
                events.append(replace(finding, confidence=float(self.confidences[link]), standing=True))
        return events

    def _restrained(self, reroute: EventFinding) -> EventFinding:
        """Which link it is rests on the flows' sizes, whose error is the same at every poll. So doubt fades slowly."""
        rise = self._parameters.drain_rise if reroute.drained else self._parameters.rise
        return replace(reroute, confidence=min(reroute.confidence or 0.0, self.stated + rise * (1 - self.stated)))

    def _jumped_back(self, normal: Normal, link: int, rates: Floats) -> bool:
        """Whether the rows that start again have moved, since their last samples, as if the weight were set back."""
        rows = ~normal.known & np.isfinite(rates - self.last_rates)
        if not rows[list(normal.causes.layout.both_ways(link))].any():
            return False
        expected = _way_back(normal, link) * rows
        seen = np.where(expected != 0, rates - self.last_rates, 0)
        along, parameters = seen @ expected, self._parameters
        alike = along > parameters.least_likeness * np.linalg.norm(seen) * np.linalg.norm(expected)
        return bool(alike and along > parameters.back_share * (expected @ expected))

    def _carries_again(self, normal: Normal, link: int, rates: Floats) -> bool:
        ends = [end for end in normal.causes.layout.both_ways(link) if normal.weights.presumed[end] >= COSTED_OUT]
        if not (ends := [end for end in ends if np.isfinite(rates[end])]):
            return False
        excess = (rates - normal.causes.matrix @ normal.flow_sizes.values)[ends].sum()
        least = self._parameters.back_share * _way_back(normal, link)[ends].sum()
        busy = excess > max(least, self._parameters.idle * normal.typical_load)
        self.busy_polls[link] = (self.busy_polls[link] + 1) * busy % self._parameters.polls
        return bool(busy and not self.busy_polls[link])

    def _find_drain(self, normal: Normal, rates: Floats, dropping: Mask) -> None:
        """Presumes that a link is costed out if it is idle both ways, though flows between busy routers cross it."""
        layout, parameters = normal.causes.layout, self._parameters
        # A link that falls idle from a known load is left to the kinds, which can tell a drain from a loss.
        least = parameters.idle * normal.typical_load
        idle = (rates < least) & ((normal.level.loads < least) | ~normal.known | (self.idle_polls > 0))
        self.idle_polls = np.where(np.isnan(rates), self.idle_polls, (self.idle_polls + 1) * idle)
        suspects = ((self.idle_polls >= parameters.polls) & normal.known & ~dropping)[: layout.link_count]
        if not suspects.any():
            return
        weights, busy = normal.weights.in_force, np.zeros(layout.link_ends.max() + 1, dtype=bool)
        busy[layout.link_ends[normal.loads[: layout.link_count] > parameters.busy * normal.typical_load]] = True
        suspects &= (weights > 0) & (weights < COSTED_OUT) & busy[layout.link_ends].all(axis=1)
        links = np.flatnonzero(suspects & suspects[layout.reverse])
        between_busy, crossing = busy[layout.sources] & busy[layout.destinations], np.zeros(layout.link_count)
        crossing[links] = normal.causes.by_row[links][:, : normal.causes.flows] @ between_busy.astype(float)
        for link in np.flatnonzero(crossing + crossing[layout.reverse] >= parameters.least_flows).tolist():
            drain = dict.fromkeys(layout.both_ways(link), COSTED_OUT)
            if np.count_nonzero(between_busy[normal.weights.rerouting(drain).flows]) >= parameters.least_flows:
                normal.presume(drain)
                normal.start_again(rates)  # the flow sizes were fitted to an R that starved those flows
                ends = list(drain)
                self.sizes[ends], self.confidences[ends] = _way_back(normal, link)[ends].sum(), parameters.confidence
                return


def _way_back(normal: Normal, link: int) -> Floats:
    """By how much each row would change if the link had its declared weights again, in bit/s."""
    rerouting = normal.weights.rerouting(normal.weights.declared_for(link))
    return np.asarray(rerouting.change @ normal.flow_sizes.values[rerouting.flows])
