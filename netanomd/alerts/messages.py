"""What is sent to a receiver: an alert as it stood when something happened to it."""

from dataclasses import dataclass
from typing import Any, Self

from netanomd.alerts.records import Alert, Event, Kind, Resolution, Severity
from netanomd.formats.units import format_bytes, format_rate

_ENDINGS = {
    Resolution.ENDED: "it has ended",
    Resolution.ACCEPTED: "it has lasted so long that it is accepted as normal",
    Resolution.UNOBSERVED: "its links are no longer observed",
    Resolution.RECONFIGURED: "it is no longer part of the network",
}


@dataclass(frozen=True)
class Message:
    time: int
    event: Event
    summary: str
    alert: dict[str, Any]  # in its public form
    earlier_severity: str | None = None

    @classmethod
    def about(cls, alert: Alert, event: Event, time: int, earlier_severity: str | None = None) -> Self:
        return cls(time, event, summary_of(alert), alert.to_json(), earlier_severity)

    @classmethod
    def notice(
        cls, kind: str, severity: Severity, subject: str, summary: str, since: int, time: int, ended: bool = False
    ) -> Self:
        """Of something that is no alert in the history. It has the same fields, and no id."""
        shape = Alert(0, Kind.LINK_DOWN, since, time, 0, severity, links=[subject])
        if ended:
            shape.resolved_at, shape.resolution = time, Resolution.ENDED
        own: dict[str, Any] = {"id": None, "kind": kind, "links": [], "peak_bps": None, "excess_bytes": None}
        return cls(time, "resolved" if ended else "opened", summary, shape.to_json() | own)

    @property
    def severity(self) -> Severity:
        return Severity(self.alert["severity"])


def summary_of(alert: Alert) -> str:
    """One sentence for a person who has just been woken."""
    size = format_rate(abs(alert.peak_bps))
    if alert.kind is Kind.LINK_DOWN:
        parts = [f"{alert.subject} went down and is routed around"]
    elif alert.kind is Kind.LINK_LOSS:
        parts = [f"{alert.subject} stayed up but lost {size}"]
    else:
        verb = "crept up" if alert.creeping else "rose" if alert.peak_bps > 0 else "fell"
        parts = [f"{alert.subject} {verb} by {size}"]
        if alert.kind is Kind.FLOW and (rivals := alert.flows[0].rivals):
            parts.append(f"it could also be {' or '.join(f'{r.source}>{r.destination}' for r in rivals[:2])}")
    if alert.resolution:
        if alert.excess_bytes:
            parts[0] += f", {format_bytes(abs(alert.excess_bytes))} in all"
        parts.append(_ENDINGS[alert.resolution])
    return "; ".join(parts)
