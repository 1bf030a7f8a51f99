"""Opens, updates and resolves alerts from the detector's findings at each poll."""

from collections.abc import Iterable, Iterator
from dataclasses import replace

from scipy.sparse import csc_array

from netanomd.alerts import grouping
from netanomd.alerts.clues import Clues
from netanomd.alerts.impact import Impact
from netanomd.alerts.incidents import Incidents, NetworkState
from netanomd.alerts.recent import RecentPolls
from netanomd.alerts.records import Alert, Change, Event, Kind, Resolution, Severity
from netanomd.alerts.repeats import Bursts
from netanomd.alerts.severity import highest_severity, severity_of
from netanomd.alerts.silences import silencing
from netanomd.detect.findings import STALE_POLLS, Verdict
from netanomd.topology.network import Network

GROWTH_WORTH_A_MESSAGE = 1.5  # as a factor of the peak
CONFIDENCE_WORTH_A_MESSAGE = 0.2  # as a difference, either way


class AlertLifecycle:
    def __init__(
        self, network: Network, interval: int, resolve_after: int, known: Iterable[Alert] = (), next_id: int = 1
    ) -> None:
        """`known` are the open alerts, and the resolved ones that a burst may repeat."""
        known = list(known)
        self.open = {alert.id: alert for alert in known if not alert.resolution}
        self.recent = RecentPolls()  # the caller adds each poll to it, before `record`
        self._bursts = Bursts(alert for alert in known if alert.resolution)
        self._impact, self._clues = Impact(network, self.recent), Clues(network, self.recent)
        self.next_id = next_id
        self._network, self._interval, self._resolve_after = network, interval, resolve_after
        self._incidents = Incidents(network, interval, self.open, self._open)
        self._link_index = self._incidents.link_index

    @property
    def known(self) -> list[Alert]:
        return [*self._bursts.alerts, *self.open.values()]

    def record(self, state: NetworkState, verdict: Verdict) -> list[Change]:
        """Applies one poll's findings. Returns each alert that opened, changed or resolved, as a copy."""
        changes = [self._resolve(alert, state.time, Resolution.UNOBSERVED) for alert in self._stale(state.time)]
        before = {alert.id: _headline(alert) for alert in self.open.values()}
        for alert in self.open.values():
            if alert.last_seen >= state.time:  # the clock was set back
                alert.last_seen = state.time - self._interval
                alert.start = min(alert.start, alert.last_seen)
        self._impact.observe(verdict, state.routing, state.down)
        verdict = self._impact.with_full_links(verdict, self.open.values())
        for merged in self._incidents.record(state, verdict):
            changes.append(self._resolve(merged, state.time, Resolution.REVISED))
        for alert in list(self.open.values()):
            if alert.last_seen == state.time:
                self._rate(alert, verdict.typical_load)
                changes.append(self._announce(alert, before.get(alert.id), state))
                if self._accepted(alert, verdict):
                    changes.append(self._resolve(alert, state.time, Resolution.ACCEPTED))
            elif change := self._record_absence(alert, state):
                changes.append(change)
        return changes

    def _rate(self, alert: Alert, typical_load: float) -> None:
        """Severity does not fall, since a page cannot be taken back, unless a revision leads to a milder kind."""
        self._impact.assess(alert)
        self._clues.gather(alert)
        alert.repeat_of = self._bursts.first_like(alert)
        now = severity_of(alert, typical_load, self._network.flow_count)
        worst = max(now, alert.severity, alert.sent_as or now, key=lambda severity: severity.rank)
        alert.severity = min(worst, highest_severity(alert.kind), key=lambda severity: severity.rank)
        if alert.severity is not Severity.INFO:
            alert.repeat_of = None

    def _stale(self, time: int) -> list[Alert]:
        limit = (STALE_POLLS + self._resolve_after) * self._interval
        return [alert for alert in self.open.values() if time - alert.last_seen > limit]

    def _open(self, kind: Kind, time: int) -> Alert:
        alert = self.open[self.next_id] = Alert(self.next_id, kind, time, time, self._interval)
        self.next_id += 1
        return alert

    def _announce(self, alert: Alert, headline_before: object, state: NetworkState) -> Change:
        event: Event | None = None
        if headline_before is None:
            event = "opened"
        elif headline_before != _headline(alert) or _has_moved_on(alert):
            event = "updated"
        if event:
            alert.announced_bps, alert.announced_confidence = abs(alert.peak_bps), alert.confidence
        if silence := silencing(state.silences, alert):
            alert.silence = silence.id
            return Change(alert.copy(), event)
        # An alert that outlasts its silence has not been sent yet, so it is sent as newly opened.
        to_send = "opened" if not alert.sent_as else "updated" if alert.sent_as is not alert.severity else event
        earlier, alert.sent_as = alert.sent_as, alert.severity
        return Change(alert.copy(), event, to_send, earlier if earlier is not alert.severity else None)

    def _accepted(self, alert: Alert, verdict: Verdict) -> bool:
        if alert.kind not in grouping.FLOW_KINDS:
            return any(event.accepted and self._incidents.is_about(alert, event) for event in verdict.events)
        if not verdict.accepted_flows:
            return False
        its_flows = {self._network.find_flow(*flow.ends) for flow in alert.flows}
        return bool(its_flows & verdict.accepted_flows) and not any(
            finding.flow in its_flows - verdict.accepted_flows for finding in verdict.flows
        )

    def _record_absence(self, alert: Alert, state: NetworkState) -> Change | None:
        rows = list(self._rows_of(alert, state.routing))
        if not rows:
            return self._resolve(alert, state.time, Resolution.RECONFIGURED)
        # A link that is no longer down is known to be up; for traffic, only a sample can say that it is over.
        if alert.kind is not Kind.LINK_DOWN and not (state.observed[rows].any() or state.down.intersection(rows)):
            return None
        alert.quiet_polls += 1
        if alert.quiet_polls >= self._resolve_after:
            return self._resolve(alert, state.time, Resolution.ENDED)
        return Change(alert.copy(), None)

    def _rows_of(self, alert: Alert, routing: csc_array) -> Iterator[int]:
        if alert.links and not any(name in self._link_index for name in alert.links):
            return
        yield from (self._link_index[name] for name in (*alert.links, *alert.link_changes) if name in self._link_index)
        for entry in alert.flows:
            if (flow := self._network.find_flow(*entry.ends)) is not None:
                rows = routing.indices[routing.indptr[flow] : routing.indptr[flow + 1]].tolist()
                # A flow that has lost its last path is judged by the one it had.
                yield from rows or (self._link_index[name] for name in entry.path if name in self._link_index)

    def _resolve(self, alert: Alert, time: int, resolution: Resolution) -> Change:
        """Closes the alert. If its opening was sent, its end is sent too, even during a silence."""
        ended = replace(self.open.pop(alert.id), resolved_at=time, resolution=resolution)
        self._bursts.remember(ended)
        earlier = alert.sent_as if alert.sent_as is not alert.severity else None
        return Change(ended, "resolved", "resolved" if alert.sent_as else None, earlier)


def _has_moved_on(alert: Alert) -> bool:
    """Whether its size or confidence is far from that of its last message."""
    before, now = alert.announced_confidence, alert.confidence
    surer_or_not = before is not None and now is not None and abs(now - before) >= CONFIDENCE_WORTH_A_MESSAGE
    return surer_or_not or abs(alert.peak_bps) > GROWTH_WORTH_A_MESSAGE * alert.announced_bps


def _headline(alert: Alert) -> object:
    """Returns the properties of an alert whose change is worth an "updated" message."""
    flows = {flow.ends for flow in alert.flows} if alert.kind in grouping.FLOW_KINDS else None
    links = None if alert.kind is Kind.UNEXPLAINED else set(alert.own_links)
    return alert.kind, alert.severity, flows, links, alert.moved, alert.drained
