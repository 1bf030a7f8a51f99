"""Keeps an SNMP session for each configured router."""

import math
from collections import defaultdict
from collections.abc import Mapping, Sequence

from netanomd.collect.snmp.engine import Engine, PysnmpSession
from netanomd.collect.snmp.session import Session
from netanomd.config.addresses import Endpoint
from netanomd.config.credentials import Credentials
from netanomd.config.polling import PollSettings, Router
from netanomd.formats.text import some_of

CYCLE_SHARE = 0.8  # share of the poll interval after which a router that has not answered has a gap
TRIES_SHARE = 0.7  # share of the poll interval that all the tries of one request may take together


class Fleet:
    """The sessions by router name, for one event loop. Unless `patient`, timeouts are cut to fit the poll interval."""

    def __init__(self, patient: bool = False) -> None:
        self.sessions: dict[str, Session] = {}
        self._patient, self._engine = patient, Engine()
        self._routers: dict[str, tuple[Endpoint, Credentials, PollSettings]] = {}  # what each session was made for

    def configure(self, routers: Sequence[Router], sets: Mapping[str, Credentials], poll: PollSettings) -> None:
        """Opens and closes sessions to match `routers`. A router whose settings have not changed keeps its session."""
        timeout = min(poll.timeout, math.inf if self._patient else TRIES_SHARE * poll.interval / (poll.retries + 1))
        old_sessions, old_routers = self.sessions, self._routers
        self.sessions, self._routers = {}, {}
        for router in routers:
            name, credentials = router.name, sets[router.credentials]
            self._routers[name] = router.address, credentials, poll
            if self._routers[name] == old_routers.get(name):
                self.sessions[name] = old_sessions[name]
            else:
                self.sessions[name] = PysnmpSession(self._engine, credentials, router.address, timeout, poll.retries)

    def clones(self) -> dict[str, str]:
        """Returns a warning for each router whose SNMPv3 engine ID an agent at another address has too."""
        names = defaultdict[bytes, list[str]](list)
        for name, session in self.sessions.items():
            if engine_id := session.engine_id:
                names[engine_id].append(name)
        warnings: dict[str, str] = {}
        for engine_id, group in names.items():
            if len({self._routers[name][0] for name in group}) > 1:
                fact = f"{some_of(sorted(group))} have the same SNMPv3 engine ID, {engine_id.hex()}"
                warnings |= dict.fromkeys(group, f"{fact}; they are polled all the same, but each should have its own")
        return warnings

    def close(self) -> None:
        self._engine.close()
