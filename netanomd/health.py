"""The daemon's report on its own state. It is stored at each poll, for `status` to read."""

from dataclasses import dataclass, field


@dataclass
class Trouble:
    router: str
    interface: str | None  # None if it is the whole router
    cause: str
    since: int


@dataclass
class Health:
    version: str
    started: int
    interval: int
    method: str
    routers: int
    rows: int
    flows: int
    polls_to_learn: int = 0
    last_poll: int | None = None
    observed: int = 0  # rows with a sample at the last poll
    reasons: dict[str, int] = field(default_factory=dict)  # rows at the last poll, by the label of their Reason
    lag: float = 0.0  # seconds that may pass after an interval's end until its samples have all been asked for
    poll_seconds: float = 0.0
    detect_seconds: float = 0.0
    troubles: list[Trouble] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    misfits: list[str] = field(default_factory=list)  # where the counters do not fit the topology
    other_paths: list[str] = field(default_factory=list)  # flows that keep taking a path other than the topology's
    topology_changed: int | None = None
    topology_error: str | None = None  # why the IGP could not be read at the last poll
    reload_error: str | None = None
    notices: dict[str, int] = field(default_factory=dict)  # troubles that have been reported, and since when

    @property
    def observed_share(self) -> float:
        """The share of rows with a sample, among those that are polled and up."""
        return self.observed / self._rows_in_use

    @property
    def answered_share(self) -> float:
        """The same, but a row also counts if its counter was read and needs only a second reading to give a rate."""
        return (self.observed + self.reasons.get("no-baseline", 0)) / self._rows_in_use

    @property
    def _rows_in_use(self) -> int:
        return max(self.rows - self.reasons.get("not-polled", 0) - self.reasons.get("link-down", 0), 1)

    @property
    def unreachable(self) -> list[str]:
        return [trouble.router for trouble in self.troubles if trouble.interface is None]
