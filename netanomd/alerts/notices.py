"""Notices of netanomd's own failures: a router that does not answer, or a network that is mostly unobserved."""

from collections.abc import Sequence

from netanomd.alerts.messages import Message
from netanomd.alerts.records import Severity
from netanomd.alerts.silences import Silence
from netanomd.health import Health

POLLS_BEFORE_NOTICE = 3
LEAST_OBSERVED = 0.5
NETWORK = ""  # the key for the whole network in Health.notices, whose other keys are router names


class Notices:
    """Sends each notice once. Those sent are kept in Health.notices, so that a restart does not repeat them."""

    def __init__(self) -> None:
        self._bad_polls: dict[str, int] = {}

    def review(self, health: Health, time: int, silences: Sequence[Silence]) -> list[Message]:
        bad = set(health.unreachable)
        if health.observed_share < LEAST_OBSERVED:
            bad.add(NETWORK)
        self._bad_polls = {name: self._bad_polls.get(name, 0) + 1 for name in bad}
        messages = [
            _message(name, since, time, ended=True) for name, since in health.notices.items() if name not in bad
        ]
        health.notices = {name: since for name, since in health.notices.items() if name in bad}
        # When most routers are silent, the cause is more likely here than in each of them.
        for name in [NETWORK] if NETWORK in bad else sorted(bad):
            # If the counters answer again, the next poll will have rates, and nobody need be woken.
            recovering = name == NETWORK and health.answered_share >= LEAST_OBSERVED
            due = self._bad_polls[name] >= POLLS_BEFORE_NOTICE + recovering and name not in health.notices
            if due and not any(silence.covers_router(name) for silence in silences):
                health.notices[name] = time - (self._bad_polls[name] - 1) * health.interval
                messages.append(_message(name, health.notices[name], time))
        return messages


def still_open(health: Health, time: int) -> list[Message]:
    return [_message(name, since, time) for name, since in health.notices.items()]


def _message(name: str, since: int, time: int, ended: bool = False) -> Message:
    if name == NETWORK:
        text = "the network is observed again" if ended else "most of the network is unobserved, so anomalies go unseen"
        return Message.notice("network-unobserved", Severity.CRITICAL, "network", text, since, time, ended)
    text = f"{name} answers again" if ended else f"{name} does not answer SNMP"
    return Message.notice("router-unreachable", Severity.WARNING, name, text, since, time, ended)
