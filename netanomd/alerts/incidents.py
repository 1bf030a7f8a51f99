"""Writes one poll's findings into the open alerts: each continues an alert, revises one, or opens one."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import compress

from scipy.sparse import csc_array

from netanomd.alerts import grouping
from netanomd.alerts.grouping import NamedFinding
from netanomd.alerts.records import Alert, AlertFlow, Kind, Rival, Severity
from netanomd.alerts.revision import Claim, replaced_by
from netanomd.alerts.silences import Silence
from netanomd.arrays import Mask
from netanomd.detect.findings import EventFinding, FlowFinding, Verdict
from netanomd.topology.network import Network
from netanomd.topology.steering import in_path_order

TOGETHER_POLLS = 2  # flows that rise within this many polls of each other rose together
YOUNG_POLLS = 4  # for so long an alert may turn out to be of another kind
MOST_FLOWS_PER_EVENT = 20  # the largest are listed; the alert's peak counts them all
MOST_LINKS_PER_EVENT = 12  # the links that changed most are listed
HIGHEST_CONFIDENCE = 0.999  # no model of a network is good enough for more


@dataclass(frozen=True)
class NetworkState:
    """The network at one poll."""

    time: int
    routing: csc_array
    observed: Mask
    down: frozenset[int]
    silences: Sequence[Silence] = ()


class Incidents:
    """`alerts` are the open ones by id, and `new_alert` adds one to them."""

    def __init__(
        self, network: Network, interval: int, alerts: Mapping[int, Alert], new_alert: Callable[[Kind, int], Alert]
    ) -> None:
        self._network, self._interval, self._alerts, self._new_alert = network, interval, alerts, new_alert
        self.link_index = {name: index for index, name in enumerate(network.topology.link_names)}
        self._unseen: set[str] = set()  # the links that had no sample at the last poll

    def record(self, state: NetworkState, verdict: Verdict) -> list[Alert]:
        """Returns the alerts that turned out to be a part of another, which the caller must close."""
        self._state, self._merged = state, list[Alert]()
        flows = [self._named(finding) for finding in verdict.flows]
        self._vanished = self._find_vanished(flows, verdict.events) if flows or verdict.events else []
        for link in self._in_adjacent_order(state.down):
            alert = self._link_alert(Kind.LINK_DOWN, link)
            alert.last_seen, alert.quiet_polls = state.time, 0
        self._record_losses({e.links[0]: e for e in verdict.events if e.kind == Kind.LINK_LOSS})
        for event in (event for event in verdict.events if event.kind != Kind.LINK_LOSS):
            self._record_event(event)
        self._record_flows(flows)
        self._unseen = set(compress(self._network.rows, (~state.observed).tolist())) if self._alerts else set()
        return self._merged

    def is_about(self, alert: Alert, event: EventFinding) -> bool:
        if alert.kind != event.kind or event.kind == Kind.UNEXPLAINED:
            return alert.kind == event.kind
        if event.moved:
            return alert.moved == self._moved(event)
        links = {self._network.rows[end] for link in event.links for end in self._both_ways(link)}
        return bool(links.intersection(alert.own_links))

    def _find_vanished(self, flows: list[NamedFinding], events: list[EventFinding]) -> list[Claim]:
        """What the alerts said at the last poll, and no finding says now."""
        seen, claims = {finding.ends for finding in flows}, list[Claim]()
        for alert in (
            alert for alert in self._alerts.values() if not alert.quiet_polls and alert.confidence is not None
        ):
            if alert.kind in grouping.FLOW_KINDS:
                claims += [Claim(alert, flow) for flow in alert.flows if flow.ends not in seen]
            elif self._is_young(alert) and not any(self.is_about(alert, event) for event in events):
                claims.append(Claim(alert))
        return claims

    def _is_young(self, alert: Alert) -> bool:
        return self._state.time - alert.start < YOUNG_POLLS * self._interval

    def _withdraw(self, claims: list[Claim], kind: Kind) -> Alert | None:
        """Takes the claims out of their alerts. Returns the oldest alert that is left empty, to be filled again."""
        self._vanished = [claim for claim in self._vanished if claim not in claims]
        emptied = []
        for alert in sorted({claim.alert.id: claim.alert for claim in claims}.values(), key=lambda alert: alert.id):
            gone = [claim.flow for claim in claims if claim.alert is alert]
            if None not in gone and (kept := [flow for flow in alert.flows if flow not in gone]):
                alert.flows, alert.kind = kept, grouping.kind_of([flow.ends for flow in kept]) or alert.kind
            else:
                emptied.append(alert)
        if not emptied:
            return None
        alert, *others = emptied
        for other in others:
            other.confidence, other.revised_as = 0.0, alert.id
        self._merged += others
        self._carried_bytes = sum(old.excess_bytes for old in emptied[:1] if old.kind in grouping.FLOW_KINDS)
        alert.kind, alert.severity, alert.peak_bps, alert.flows, alert.links = kind, Severity.INFO, 0, [], []
        alert.link_changes, alert.moved, alert.entered, alert.drained = {}, None, None, False
        alert.fullest, alert.ports, alert.packets = None, [], None
        return alert

    def _revised_by(self, event: EventFinding) -> Alert | None:
        young = [claim for claim in self._vanished if self._is_young(claim.alert)]
        return self._withdraw(replaced_by(self._link_changes(event), young, self._unseen), Kind(event.kind))

    def _record_losses(self, losses: dict[int, EventFinding]) -> None:
        by_alert: dict[int, list[EventFinding]] = {}
        for link in self._in_adjacent_order(losses):
            by_alert.setdefault(self._link_alert(Kind.LINK_LOSS, link, losses[link]).id, []).append(losses[link])
        for alert_id, events in by_alert.items():
            self._extend_by_events(self._alerts[alert_id], events)

    def _link_alert(self, kind: Kind, link: int, event: EventFinding | None = None) -> Alert:
        """Finds or opens a link's alert. Both directions share one, as do links of a router that fail together."""
        name, time = self._network.rows[link], self._state.time
        either = {self._network.rows[end] for end in self._both_ways(link)}
        of_kind = [alert for alert in self._alerts.values() if alert.kind is kind and alert not in self._merged]
        fresh = (alert for alert in of_kind if time - alert.start < TOGETHER_POLLS * self._interval)
        alert = next((alert for alert in of_kind if either.intersection(alert.links)), None)
        alert = alert or (self._revised_by(event) if event else None)
        alert = alert or next((alert for alert in fresh if self._ends([name]) & self._ends(alert.links)), None)
        alert = alert or self._new_alert(kind, time)
        if name not in alert.links:
            alert.links.append(name)
            self._list_routers(alert)
        return alert

    def _record_event(self, event: EventFinding) -> None:
        alert = next((a for a in self._alerts.values() if self.is_about(a, event) and a not in self._merged), None)
        alert = alert or self._revised_by(event) or self._new_alert(Kind(event.kind), self._state.time)
        # A link is not said to carry nothing before it has had a sample.
        alert.drained = event.drained and (alert.drained or bool(self._state.observed[list(event.links)].any()))
        if event.standing and alert.links:
            own = {link: bps for link, bps in self._link_changes(event).items() if link in alert.own_links}
            alert.link_changes = own | alert.link_changes  # its two directions may have been changed at different polls
            self._extend(alert, [], event.size)
            return
        links = dict.fromkeys((*event.links[:MOST_LINKS_PER_EVENT], *event.rivals))
        alert.links = [self._network.rows[link] for link in links]
        alert.moved = self._moved(event)
        alert.entered = None if event.entered is None else self._network.topology.routers[event.entered]
        self._extend_by_events(alert, [event])

    def _extend_by_events(self, alert: Alert, events: list[EventFinding]) -> None:
        if confidences := [event.confidence for event in events if event.confidence is not None]:
            alert.confidence = _stated(max(confidences))
            alert.link_changes = {link: bps for event in events for link, bps in self._link_changes(event).items()}
        sizes = sorted((pair for event in events for pair in event.flows.items()), key=lambda pair: -abs(pair[1]))
        findings = [self._named(FlowFinding(flow, size)) for flow, size in sizes[:MOST_FLOWS_PER_EVENT]]
        self._extend(alert, findings, sum(event.size for event in events))

    def _link_changes(self, event: EventFinding) -> dict[str, int]:
        links = sorted((row for row in event.effect if row < len(self.link_index)), key=lambda r: -abs(event.effect[r]))
        return {self._network.rows[link]: round(event.effect[link]) for link in links[:MOST_LINKS_PER_EVENT]}

    def _moved(self, event: EventFinding) -> dict[str, str] | None:
        routers = self._network.topology.routers
        return event.moved and {
            "side": event.moved.side,
            "from": routers[event.moved.old],
            "to": routers[event.moved.new],
        }

    def _record_flows(self, findings: list[NamedFinding]) -> None:
        assigned: dict[int, list[NamedFinding]] = {}
        unassigned = []
        for finding in findings:
            if match := self._continuation(finding):
                assigned.setdefault(match[0].id, []).append(match[1])
            else:
                unassigned.append(finding)
        together_since, candidates = self._state.time - TOGETHER_POLLS * self._interval, self._flow_alerts()
        for incident in grouping.into_incidents(unassigned):
            fitting = (a for a in candidates if grouping.widens(a, incident, together_since))
            alert = next(fitting, None) or self._new_alert(Kind.FLOW, self._state.time)
            alert.flows += [AlertFlow(*finding.ends) for finding in incident]
            assigned.setdefault(alert.id, []).extend(incident)
        for alert_id, its_findings in assigned.items():
            alert = self._alerts[alert_id]
            self._extend(alert, its_findings, sum(finding.size for finding in its_findings))
            alert.kind = grouping.kind_of([flow.ends for flow in alert.flows]) or alert.kind
            alert.creeping |= any(finding.creeping for finding in its_findings)
            if sure := [(abs(f.peak_bps), f.confidence) for f in alert.flows if f.confidence is not None]:
                alert.confidence = _stated(sum(size * c for size, c in sure) / max(sum(size for size, _ in sure), 1))

    def _flow_alerts(self) -> list[Alert]:
        return [a for a in self._alerts.values() if a.kind in grouping.FLOW_KINDS and a not in self._merged]

    def _continuation(self, finding: NamedFinding) -> tuple[Alert, NamedFinding] | None:
        """Returns the open alert that the finding continues or revises, and the finding as that alert names it."""
        if alert := next((alert for alert in self._flow_alerts() if grouping.entry_for(alert, finding)), None):
            return alert, finding
        if finding.confidence is None:
            return None
        claims = [claim for claim in self._vanished if claim.has_rival(finding.ends, finding.size)][:1]
        claims = claims or replaced_by(dict.fromkeys(finding.path, finding.size), self._vanished, self._unseen)
        if len(claims) == 1 and (old := claims[0].flow) and finding.confidence < min(claims[0].confidence, 0.5):
            # A guess does not overturn a better one. It becomes its rival, and takes from its confidence.
            self._vanished.remove(claims[0])
            rivals = [Rival(*finding.ends, finding.confidence)]
            confidence = min(claims[0].confidence, 1 - finding.confidence)
            return claims[0].alert, replace(finding, ends=old.ends, path=old.path, confidence=confidence, rivals=rivals)
        if not (alert := self._withdraw(claims, Kind.FLOW)):
            return None
        alert.flows.append(AlertFlow(*finding.ends, excess_bytes=self._carried_bytes))
        return alert, finding

    def _named(self, found: FlowFinding) -> NamedFinding:
        network = self._network
        rivals = [Rival(*network.flow_ends(flow), _stated(chance)) for flow, chance in found.rivals.items()]
        confidence = None if found.confidence is None else _stated(found.confidence)
        path = path_of(network, found.column) if found.column else network.path(self._state.routing, found.flow)
        names, ends = [network.rows[link] for link, _ in path], network.flow_ends(found.flow)
        return NamedFinding(ends, found.size, names, confidence, rivals, found.creeping, found.off_path)

    def _extend(self, alert: Alert, findings: list[NamedFinding], total: float) -> None:
        # Polls that were lost between two findings count as anomalous; polls seen to be normal do not.
        bridged = max(self._state.time - alert.last_seen - alert.quiet_polls * self._interval, self._interval)
        for finding in findings:
            entry = next((flow for flow in alert.flows if flow.ends == finding.ends), None)
            if entry is None:
                alert.flows.append(entry := AlertFlow(*finding.ends))
            entry.excess_bytes += round(finding.size * (bridged if entry.peak_bps else self._interval) / 8)
            # The detector remembers the earlier polls, so its latest word stands, until the anomaly fades.
            if abs(finding.size) >= abs(entry.peak_bps) / 2:
                entry.confidence, entry.rivals = finding.confidence, finding.rivals
                entry.path, entry.off_path = finding.path or entry.path, finding.off_path
            entry.peak_bps = max(entry.peak_bps, round(finding.size), key=abs)
        alert.flows.sort(key=lambda flow: -abs(flow.peak_bps))
        alert.peak_bps = max(alert.peak_bps, round(total), key=abs)
        alert.last_seen, alert.quiet_polls = self._state.time, 0
        self._list_routers(alert)

    def _list_routers(self, alert: Alert) -> None:
        on_the_way = self._ends(alert.links + [name for flow in alert.flows for name in flow.path])
        alert.routers = sorted(on_the_way.union(*(flow.ends for flow in alert.flows)))

    def _in_adjacent_order(self, links: Iterable[int]) -> Iterator[int]:
        """Yields the links so that each shares a router with an earlier one, where that is possible."""
        waiting, touched = {link: self._ends([self._network.rows[link]]) for link in sorted(links)}, set[str]()
        while waiting:
            link = next((link for link, ends in waiting.items() if ends & touched), min(waiting))
            touched |= waiting.pop(link)
            yield link

    def _both_ways(self, link: int) -> tuple[int, int]:
        return link, self._network.topology.reverse.get(link, link)

    def _ends(self, names: Iterable[str]) -> set[str]:
        links = (self._network.topology.links[self.link_index[name]] for name in names if name in self.link_index)
        return {router for link in links for router in (link.source, link.target)}


def path_of(network: Network, column: Mapping[int, float]) -> list[tuple[int, float]]:
    """The links of one column of R, in the order of travel, each with its share."""
    return in_path_order(network.topology, {row: x for row, x in column.items() if row < len(network.topology.links)})


def _stated(confidence: float) -> float:
    return min(round(confidence, 3), HIGHEST_CONFIDENCE)
