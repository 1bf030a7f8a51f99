"""Which findings belong to the same incident."""

from collections import defaultdict
from dataclasses import dataclass, field

from netanomd.alerts.records import Alert, AlertFlow, Kind, Rival

FLOW_KINDS = (Kind.FLOW, Kind.FAN_IN, Kind.FAN_OUT)


@dataclass(frozen=True)
class Sighting:
    """A finding at one poll, with names in place of indices."""

    flow: int
    ends: tuple[str, str]
    size: float
    confidence: float | None = None
    rivals: list[Rival] = field(default_factory=list)
    creeping: bool = False


def entry_for(alert: Alert, sighting: Sighting) -> AlertFlow | None:
    """The alert's record of this flow, if it moved the same way."""
    return next((f for f in alert.flows if f.ends == sighting.ends and f.peak_bps * sighting.size > 0), None)


def mistaken_entry(alert: Alert, sighting: Sighting, seen_now: set[tuple[str, str]]) -> AlertFlow | None:
    """A flow of the alert that has gone just as its rival turns up: one anomaly under two names."""
    for flow in alert.flows:
        if flow.ends in seen_now or flow.peak_bps * sighting.size <= 0:
            continue
        if sighting.ends in _ends(flow.rivals) or flow.ends in _ends(sighting.rivals):
            return flow
    return None


def _ends(rivals: list[Rival]) -> set[tuple[str, str]]:
    return {(rival.source, rival.destination) for rival in rivals}


def kind_of(flows: list[tuple[str, str]]) -> Kind | None:
    """None if these flows have no end in common."""
    if len(flows) == 1:
        return Kind.FLOW
    if len({destination for _, destination in flows}) == 1:
        return Kind.FAN_IN
    if len({source for source, _ in flows}) == 1:
        return Kind.FAN_OUT
    return None


def widens(alert: Alert, incident: list[Sighting], together_since: int) -> bool:
    """Whether rising flows join a fan that is still going on, or make one with a flow that has just risen."""
    if incident[0].size < 0 or alert.peak_bps < 0 or alert.quiet_polls:
        return False
    if alert.kind is Kind.FLOW and alert.start < together_since:
        return False
    return kind_of([flow.ends for flow in alert.flows] + [sighting.ends for sighting in incident]) is not None


def into_incidents(sightings: list[Sighting]) -> list[list[Sighting]]:
    """Flows that rose together to or from one router are one incident, the widest fan first."""
    incidents = [[sighting] for sighting in sightings if sighting.size < 0]
    rising = [sighting for sighting in sightings if sighting.size > 0]
    while rising:
        fans: dict[tuple[int, str], list[Sighting]] = defaultdict(list)
        for end in (1, 0):
            for sighting in rising:
                fans[end, sighting.ends[end]].append(sighting)
        incidents.append(max(fans.values(), key=len))
        taken = {sighting.flow for sighting in incidents[-1]}
        rising = [sighting for sighting in rising if sighting.flow not in taken]
    return incidents
