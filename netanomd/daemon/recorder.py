"""All that happens to a poll once it is collected. It runs in the worker thread, one call at a time."""

import time
from collections import Counter, deque
from pathlib import Path
from typing import Any

import structlog

from netanomd import __version__
from netanomd.alerts.messages import Message
from netanomd.alerts.records import Change
from netanomd.collect.poller import Cycle
from netanomd.daemon import logs, systemd
from netanomd.daemon.courier import Courier
from netanomd.daemon.ledger import Entry, Ledger
from netanomd.daemon.resume import resume
from netanomd.formats.text import counted
from netanomd.health import Health, Trouble
from netanomd.notify.receiver import Receiver
from netanomd.notify.syslog import Syslog
from netanomd.pipeline import Pipeline
from netanomd.polls import Poll, Reason
from netanomd.site import Site
from netanomd.store import facts, topologies
from netanomd.store.database import Database
from netanomd.store.polls import Layout
from netanomd.topology.audit import RECENT_POLLS, audit
from netanomd.topology.changes import describe
from netanomd.topology.graph import Topology

CHECKPOINT_SECONDS, CHECKPOINT_POLLS = 3600, 288  # whichever comes first; a restart replays the polls since
POLLS_TO_AUDIT = 3
PARTING_SECONDS = 2  # for each receiver, to take what is waiting

log = structlog.get_logger()


class Recorder:
    def __init__(self, database: Database) -> None:
        self.heartbeat = time.monotonic()  # when it last got something done
        self._database, self._ledger = database, Ledger(database)
        self._pipeline: Pipeline | None = None
        self._couriers: dict[str, Courier] = {}
        self._unsaved_polls = 0
        self._recent: deque[Poll] = deque(maxlen=RECENT_POLLS)
        self._health = Health(__version__, int(time.time()), 0, "", 0, 0, 0, 0)
        with database.transaction() as connection:
            self._topology = topologies.load(connection)
            self._health.topology_changed = (facts.load_health(connection) or self._health).topology_changed

    def adopt(self, site: Site, now: int, reports: dict[str, Any] | None = None) -> None:
        """Call it first, and again for each new config or topology. `reports` are what the routers said of it."""
        config, network, health = site.config, site.network, self._health
        self._pipeline = resume(self._database, site, now, self._beat, self._pipeline)
        self._site, health.last_poll = site, self._pipeline.last_time or None
        health.interval, health.method = config.interval, config.detector.method
        health.routers, health.rows, health.flows = len(config.routers), len(network.rows), network.flow_count
        warnings = site.warnings()
        for warning in (warning for warning in warnings if warning not in health.warnings):
            log.warning(warning)
        health.warnings = warnings
        self._note_topology(network.topology, now, reports)
        self._recent.clear()
        self._hire_couriers([Syslog(config.syslog)] if config.syslog.enabled else [])
        self._commit(checkpoint=True)
        log.info("watching", rows=health.rows, flows=health.flows, polls_to_learn=health.polls_to_learn)

    def record(self, cycle: Cycle, topology_error: str | None = None) -> None:
        cycle = cycle.on(self._site.network)
        poll, health, started = cycle.poll, self._health, time.monotonic()
        health.topology_error = topology_error
        was_learning = health.polls_to_learn > 0
        changes = self._detect(poll)
        health.last_poll, health.observed = poll.time, int(poll.observed.sum())
        health.reasons = {Reason(reason).label: count for reason, count in Counter(poll.reasons.tolist()).items()}
        health.poll_seconds, health.detect_seconds = round(cycle.seconds, 3), round(time.monotonic() - started, 3)
        self._note_troubles(cycle.troubles)
        self._note_misfits(poll)
        messages = [Message.about(change.alert, change.event, poll.time) for change in changes if change.event]
        addressed = [(name, m) for m in messages for name, c in self._couriers.items() if c.receiver.wants(m)]
        layout = Layout(self._site.config.interval, self._site.network.rows)
        self._ledger.add(Entry(layout, poll, cycle.counters, changes, addressed))
        self._unsaved_polls += 1
        due = self._unsaved_polls >= min(CHECKPOINT_SECONDS / health.interval, CHECKPOINT_POLLS)
        self._log_messages(messages, committed=self._commit(checkpoint=due))
        log.debug("polled", observed=health.observed, seconds=health.poll_seconds, detect_seconds=health.detect_seconds)
        if was_learning and not health.polls_to_learn:
            log.info("learning is complete; alerts are possible from now on")

    def record_troubles(self, troubles: list[Trouble]) -> None:
        self._note_troubles(troubles)
        self._commit()

    def record_reload(self, error: str | None) -> None:
        self._health.reload_error = error
        self._commit()

    def close(self) -> None:
        if self._pipeline:
            self._commit(checkpoint=True)
        for courier in self._couriers.values():
            courier.stop()
        for courier in self._couriers.values():
            courier.join(PARTING_SECONDS)

    def _detect(self, poll: Poll) -> list[Change]:
        assert self._pipeline
        try:
            return self._pipeline.process(poll).changes
        except (ArithmeticError, ValueError):
            log.exception("the model failed, and will learn again")
            config, book = self._site.config, self._pipeline.book
            self._pipeline = Pipeline(
                self._site.network, config.interval, config.detector, book.open.values(), book.next_id
            )
            return []

    def _commit(self, checkpoint: bool = False) -> bool:
        assert self._pipeline
        health = self._health
        health.polls_to_learn = self._pipeline.detector.polls_to_learn
        committed = self._ledger.commit(health, self._site.config.store, self._pipeline.state() if checkpoint else None)
        if committed:
            self._unsaved_polls *= not checkpoint
            for courier in self._couriers.values():
                courier.wake()
        doing = f"learning for {counted(health.polls_to_learn, 'more poll')}" if health.polls_to_learn else "watching"
        open_alerts = counted(len(self._pipeline.book.open), "open alert")
        systemd.notify(f"STATUS={doing}; {health.observed} of {health.rows} rows observed; {open_alerts}")
        self._beat()
        return committed

    def _hire_couriers(self, receivers: list[Receiver]) -> None:
        old, self._couriers = self._couriers, {}
        for receiver in receivers:
            courier = old.pop(receiver.name) if receiver.name in old else Courier(self._database, receiver)
            courier.receiver, self._couriers[receiver.name] = receiver, courier
        for courier in old.values():
            courier.stop()

    def _note_topology(self, topology: Topology, now: int, reports: dict[str, Any] | None) -> None:
        changes = describe(self._topology, topology) if self._topology else []
        for change in changes:
            log.info("topology changed", change=change)
            self._health.topology_changed = now
        self._topology = topology
        self._ledger.also(lambda connection: topologies.save(connection, topology))
        self._ledger.also(lambda connection: topologies.add_changes(connection, now, changes))
        self._ledger.also(lambda connection: facts.put(connection, "igp_reports", reports or {}))

    def _note_misfits(self, poll: Poll) -> None:
        self._recent.append(poll)
        misfits = audit(self._site.network, self._recent) if len(self._recent) >= POLLS_TO_AUDIT else []
        known = {misfit.split()[0] for misfit in self._health.misfits}
        for misfit in (misfit for misfit in misfits if misfit.split()[0] not in known):
            log.warning("the counters do not fit the topology", where=misfit)
        self._health.misfits = misfits

    def _note_troubles(self, troubles: list[Trouble]) -> None:
        """Logs each when it starts and when it ends, not at every poll."""
        before = {(trouble.router, trouble.interface): trouble.cause for trouble in self._health.troubles}
        for trouble in troubles:
            if before.pop((trouble.router, trouble.interface), None) != trouble.cause:
                log.warning("cannot read", **_place(trouble.router, trouble.interface), cause=trouble.cause)
        silent = {trouble.router for trouble in troubles if trouble.interface is None}
        for router, interface in before:
            if router not in silent:
                log.info("reading again", **_place(router, interface))
        self._health.troubles = troubles

    def _log_messages(self, messages: list[Message], committed: bool) -> None:
        syslog = self._site.config.syslog
        if committed and syslog.enabled and isinstance(syslog.address, Path) and logs.goes_to_journal():
            return  # the journal would have each twice
        for message in messages:
            details = {key: message.alert[key] for key in ("id", "kind", "severity")}
            log.info(f"alert {message.event}", **details, summary=message.summary)

    def _beat(self) -> None:
        self.heartbeat = time.monotonic()


def _place(router: str, interface: str | None) -> dict[str, str]:
    return {"router": router} | ({"interface": interface} if interface else {})
