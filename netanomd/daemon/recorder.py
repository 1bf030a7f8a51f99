"""All that happens to a poll once it is collected. It runs in the worker thread, one call at a time."""

import time
from collections import Counter
from pathlib import Path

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
from netanomd.store.database import Database
from netanomd.store.polls import Layout

CHECKPOINT_SECONDS, CHECKPOINT_POLLS = 3600, 288  # whichever comes first; a restart replays the polls since
PARTING_SECONDS = 2  # for each receiver, to take what is waiting

log = structlog.get_logger()


class Recorder:
    def __init__(self, database: Database) -> None:
        self.heartbeat = time.monotonic()  # when it last got something done
        self._database, self._ledger = database, Ledger(database)
        self._pipeline: Pipeline | None = None
        self._couriers: dict[str, Courier] = {}
        self._unsaved_polls = 0
        self._started = int(time.time())

    def adopt(self, site: Site) -> None:
        """Call it first, and again for each new config."""
        earlier = self._health if self._pipeline else None
        self._pipeline = resume(self._database, site, int(time.time()), self._beat, self._pipeline)
        self._site, config, network = site, site.config, site.network
        sizes = len(config.routers), len(network.rows), network.flow_count
        self._health: Health = Health(__version__, self._started, config.interval, config.detector.method, *sizes, 0)
        self._health.last_poll, self._health.warnings = self._pipeline.last_time or None, site.warnings()
        if earlier:
            self._health.observed, self._health.reasons = earlier.observed, earlier.reasons
            self._health.troubles = earlier.troubles
        self._hire_couriers([Syslog(config.syslog)] if config.syslog.enabled else [])
        self._commit(checkpoint=True)
        log.info("ready", routers=sizes[0], rows=sizes[1], flows=sizes[2], polls_to_learn=self._health.polls_to_learn)

    def record(self, cycle: Cycle) -> None:
        poll, health, started = cycle.poll, self._health, time.monotonic()
        was_learning = health.polls_to_learn > 0
        changes = self._detect(poll)
        health.last_poll, health.observed = poll.time, int(poll.observed.sum())
        health.reasons = {Reason(reason).label: count for reason, count in Counter(poll.reasons.tolist()).items()}
        health.poll_seconds, health.detect_seconds = round(cycle.seconds, 3), round(time.monotonic() - started, 3)
        self._note_troubles(cycle.troubles)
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

    def record_bad_reload(self, cause: str) -> None:
        self._health.reload_error = cause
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
