"""A session for each configured router."""

import asyncio
import math
from collections.abc import Iterable, Mapping

from netanomd.collect.snmp.engine import IN_FLIGHT, Engine, PysnmpSession
from netanomd.collect.snmp.session import Session
from netanomd.config.credentials import Credentials
from netanomd.config.polling import PollSettings, Router

CYCLE_SHARE = 0.8  # of the interval; what has not answered by then is lost
TRIES_SHARE = 0.7  # and a little less, for all the tries of one request


class Fleet:
    """For use in one event loop. Unless it is `patient`, timeouts are cut so that all tries fit in a cycle."""

    def __init__(self, patient: bool = False) -> None:
        self.sessions: dict[str, Session] = {}
        self._patient, self._slots = patient, asyncio.Semaphore(IN_FLIGHT)
        self._engines: dict[Credentials, Engine] = {}
        self._recipes: dict[str, object] = {}

    def configure(self, routers: Iterable[Router], sets: Mapping[str, Credentials], poll: PollSettings) -> None:
        """A router whose settings have not changed keeps its session."""
        timeout = min(poll.timeout, math.inf if self._patient else TRIES_SHARE * poll.interval / (poll.retries + 1))
        old_sessions, old_engines, old_recipes = self.sessions, self._engines, self._recipes
        self.sessions, self._engines, self._recipes = {}, {}, {}
        for router in routers:
            name, credentials = router.name, sets[router.credentials]
            if credentials not in self._engines:
                kept = old_engines.pop(credentials, None)
                self._engines[credentials] = kept or Engine(credentials, self._slots)
            self._recipes[name] = router.address, credentials, poll
            if self._recipes[name] == old_recipes.get(name):
                self.sessions[name] = old_sessions[name]
            else:
                self.sessions[name] = PysnmpSession(self._engines[credentials], router.address, timeout, poll.retries)
        for engine in old_engines.values():
            engine.close()

    def close(self) -> None:
        for engine in self._engines.values():
            engine.close()
