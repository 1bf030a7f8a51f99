"""Reads values and walks tables in ways that cope with the faults of real agents."""

import time
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cached_property, lru_cache

from netanomd.collect.counters import Stamp
from netanomd.collect.snmp.decoding import BindingsDecoder
from netanomd.collect.snmp.pdus import get_request
from netanomd.collect.snmp.session import Absent, Oid, Reply, Request, Session, SnmpError, Status, interned
from netanomd.polls import Reason

SYS_UPTIME = interned((1, 3, 6, 1, 2, 1, 1, 3, 0))

REPLY_BYTES = 1200  # for the values of a reply. With its header it stays under 1,400, since fragments get lost
MOST_VALUES = 40
BULK_ROWS = 16  # names can be long, and the reply must not be fragmented either
LIMITS_SECONDS = 86_400  # after this long, large requests and GETBULK are tried again on an agent that failed them
LONGEST_WAIT = 256  # reads after which, at the latest, OIDs that the agent lacked are asked for again
MAX_WALK_ROWS = 100_000
MAX_WALK_BYTES = 64 << 20
MAX_WALK_SECONDS = 300


@dataclass(frozen=True, eq=False)
class Question:
    """Answers are kept by the question itself, which is quicker to hash than its OID."""

    oid: Oid
    value_bytes: int = 9  # the most bytes that the value can take in a reply

    @cached_property
    def reply_bytes(self) -> int:
        return 8 + sum(part.bit_length() // 7 + 1 for part in self.oid) + self.value_bytes


@lru_cache(maxsize=200_000)
def question_of(column: Oid, index: int, value_bytes: int = 9) -> Question:
    """Routers share their questions, which saves memory, and the time to fetch it at each poll."""
    return Question(interned((*column, index)), value_bytes)


@dataclass(slots=True)
class Answers:
    """If a question is in neither `values` nor `failures`, its OID does not exist on the agent."""

    values: dict[Question, int | bytes] = field(default_factory=dict)
    stamps: dict[Question, Stamp] = field(default_factory=dict)
    failures: dict[Question, SnmpError] = field(default_factory=dict)

    def number(self, question: Question) -> int | None:
        value = self.values.get(question)
        return value if isinstance(value, int) and value >= 0 else None


class _Batch:
    """The questions of one GET. It is kept from poll to poll, and with it the request and the layout of its reply."""

    __slots__ = ("oids", "questions", "request", "with_uptime")

    def __init__(self, questions: list[Question], with_uptime: bool) -> None:
        self.questions, self.with_uptime = questions, with_uptime
        self.oids = (SYS_UPTIME,) * with_uptime + tuple(question.oid for question in questions)
        self.request = Request(get_request(self.oids), BindingsDecoder().decode)


@dataclass(frozen=True)
class Walk:
    rows: dict[Oid, int | bytes]  # keyed by the row's index, which is the part of the OID after the column's
    cut_short: str | None = None  # why the walk stopped early, if it did


class Agent:
    """Asks one agent, and remembers what it cannot do: large requests, GETBULK, and OIDs that it lacks."""

    def __init__(self, session: Session) -> None:
        self.session = session
        self._most_values, self._bulk_rows = MOST_VALUES, BULK_ROWS
        self._limits_since = time.monotonic()
        self._unknown: set[Oid] = set()  # OIDs that the agent lacks; in SNMPv1 each one fails a whole request
        self._ever_unknown: set[Oid] = set()  # those that it has lacked at every try so far
        self._wait = self._reads_to_retry = 0  # between two tries of `_unknown`, and until the next
        self._packed: list[tuple[object, list[_Batch]]] = []  # what `_pack` last worked from, and its results
        self._answers_walks = False  # whether it answered the last request of a walk
        self._bulk_has_worked = False
        self._silent = False  # whether the last `read` got no reply at all

    @property
    def lacks_getbulk(self) -> bool:
        return self._bulk_rows == 1

    def forget_unknown(self) -> None:
        self._unknown.clear()

    def has_asked(self, question: Question, answers: Answers) -> bool:
        return question in answers.stamps or question.oid in self._unknown

    async def read(self, groups: list[list[Question]], answers: Answers) -> None:
        """Fills `answers` as replies arrive. A group stays in one request if it fits; each asks for sysUpTime."""
        self._expire_limits()
        if self._unknown:
            self._retry_unknown()
        waiting, heard = self._pack(groups)[::-1], False
        while waiting:
            if len((batch := waiting.pop()).questions) > (most := self._most_values):
                waiting.append(self._batch(batch.questions[most:]))
                batch = self._batch(batch.questions[:most])
            try:
                left = await (self._ask(batch, answers) if heard else self._ask_first(batch, answers))
                heard = True
            except SnmpError as error:
                # An agent that has said nothing at all is not asked again in this poll.
                lost = [batch] if heard else [batch, *waiting]
                answers.failures |= {question: error for each in lost for question in each.questions}
                if not heard:
                    return
            else:
                if left:
                    waiting.append(self._batch(left))
        if not answers.values:
            self._unknown.discard(SYS_UPTIME)  # an agent that fails everything may well have it
        elif self._ever_unknown:
            self._ever_unknown.difference_update(question.oid for question in answers.values)

    def _expire_limits(self) -> None:
        """What made the agent fail may have passed, or it may have been upgraded."""
        if time.monotonic() - self._limits_since > LIMITS_SECONDS:
            self._most_values, self._bulk_rows, self._limits_since = MOST_VALUES, BULK_ROWS, time.monotonic()

    def _retry_unknown(self) -> None:
        """A busy line card's values may be gone for only a poll or two. Each wait is twice the one before."""
        if not self._unknown <= self._ever_unknown:
            self._ever_unknown |= self._unknown
            self._wait = self._reads_to_retry = 1
        self._reads_to_retry -= 1
        if self._reads_to_retry <= 0:
            self._wait = self._reads_to_retry = min(2 * self._wait, LONGEST_WAIT)
            self._ever_unknown, self._unknown = self._unknown, set()

    def _pack(self, groups: list[list[Question]]) -> list[_Batch]:
        """Returns the requests. They seldom change, and mostly for one poll, so the last two results are kept."""
        for given, packed in self._packed:
            if given == (groups, self._most_values, self._unknown):
                return packed
        batches, size = list[list[Question]](), 0
        for group in filter(None, ([q for q in group if q.oid not in self._unknown] for group in groups)):
            needed = sum(question.reply_bytes for question in group)
            if batches and len(batches[-1]) + len(group) <= self._most_values and size + needed <= REPLY_BYTES:
                batches[-1], size = batches[-1] + group, size + needed
            else:
                batches.append(group)
                size = needed
        packed = list(map(self._batch, batches))
        self._packed = [((groups, self._most_values, set(self._unknown)), packed), *self._packed[:1]]
        return packed

    def _batch(self, questions: list[Question]) -> _Batch:
        return _Batch(questions, SYS_UPTIME not in self._unknown)

    async def _ask_first(self, batch: _Batch, answers: Answers) -> list[Question]:
        """Like `_ask`. After a silence it first tries one value, since some agents drop large requests unanswered."""
        was_silent, self._silent = self._silent, True
        if was_silent:
            await self.session.get([SYS_UPTIME])
        try:
            left = await self._ask(batch, answers)
        except SnmpError as error:
            if not was_silent or error.reason is not Reason.TIMEOUT or len(batch.questions) == 1:
                raise
            self._most_values = half = len(batch.questions) // 2
            return await self._ask_first(self._batch(batch.questions[:half]), answers) + batch.questions[half:]
        self._silent = False
        return left

    async def _ask(self, batch: _Batch, answers: Answers) -> list[Question]:
        """Sends one GET, adds its reply to `answers`, and returns the questions to ask again.

        Each call settles a question, halves the size of requests, gives up on sysUpTime, or raises. So asking ends.
        """
        if self._unknown and batch.with_uptime and SYS_UPTIME in self._unknown:  # found out since it was packed
            batch = self._batch(batch.questions)
        reply, questions, left = await self.session.send(batch.request), batch.questions, []
        if reply.status:
            return await self._recover(questions, list(batch.oids), reply, answers)
        if batch.with_uptime and reply.oids == batch.oids:
            uptime, values = reply.contents[0], reply.contents[1:]
        else:  # some agents cut a long reply short, or change its order
            given = dict(reply.values)
            left = [question for question in questions if question.oid not in given]
            if not (questions := [question for question in questions if question.oid in given]):
                return self._ask_for_less(left, "the agent's reply has none of the values that were asked for")
            uptime, values = given.get(SYS_UPTIME, Absent.NO_SUCH), [given[question.oid] for question in questions]
        stamp = Stamp(reply.sent, reply.received, uptime if isinstance(uptime, int) else None)
        stamps, found = answers.stamps, answers.values
        for question, value in zip(questions, values, strict=True):
            stamps[question] = stamp
            if isinstance(value, (int, bytes)):
                found[question] = value
        return left

    async def _recover(self, batch: list[Question], oids: list[Oid], reply: Reply, answers: Answers) -> list[Question]:
        """Acts on an error status, and returns the questions to ask again."""
        if reply.status == Status.AUTHORIZATION_ERROR:
            raise _refusal(reply)
        if reply.status == Status.TOO_BIG or not (found := await self._find_culprit(oids, reply)):
            return self._ask_for_less(batch, str(_refusal(reply)))
        culprit, own_reply = found
        if own_reply.status == Status.NO_SUCH_NAME or culprit == SYS_UPTIME:
            self._unknown.add(culprit)
        else:
            answers.failures |= {question: _refusal(own_reply) for question in batch if question.oid == culprit}
        return [question for question in batch if question.oid != culprit]

    async def _find_culprit(self, oids: list[Oid], reply: Reply) -> tuple[Oid, Reply] | None:
        """Returns an OID that fails even when asked for alone, with that reply. The error-index is only a hint."""
        if len(oids) == 1:
            return oids[0], reply
        if 0 < reply.blamed <= len(oids) and (alone := await self.session.get([oids[reply.blamed - 1]])).status:
            return oids[reply.blamed - 1], alone
        while len(oids) > 1:
            half = len(oids) // 2
            oids = oids[:half] if (await self.session.get(oids[:half])).status else oids[half:]
        alone = await self.session.get(oids)
        return (oids[0], alone) if alone.status else None

    def _ask_for_less(self, batch: list[Question], cause: str) -> list[Question]:
        if len(batch) == 1:
            self._most_values = MOST_VALUES  # so the size was not the cause
            raise SnmpError(Reason.AGENT_ERROR, cause)
        self._most_values = len(batch) // 2
        return batch

    async def walk(self, column: Oid, rows_per_request: int | None = None) -> Walk:
        """Returns the rows of one column of a table. Raises SnmpError only if no row could be read."""
        self._expire_limits()
        rows: dict[Oid, int | bytes] = {}
        seen, last, size, deadline = {column}, column, 0, time.monotonic() + MAX_WALK_SECONDS
        while len(seen) <= MAX_WALK_ROWS and size < MAX_WALK_BYTES and time.monotonic() < deadline:
            try:
                reply = await self._get_after(last, rows_per_request or BULK_ROWS)
                if reply.status == Status.NO_SUCH_NAME:  # how SNMPv1 says that the view has ended
                    return Walk(rows)
                if reply.status:
                    raise _refusal(reply)
            except SnmpError as error:
                if not rows:
                    raise
                return Walk(rows, str(error))
            known = len(seen)
            # A short reply is not the end: only an OID outside the column is.
            for oid, value in reply.values:
                if value is Absent.END_OF_VIEW or oid[: len(column)] != column:
                    return Walk(rows)
                if oid not in seen and not isinstance(value, Absent):
                    rows[oid[len(column) :]] = value
                seen.add(oid)
                last, size = oid, size + len(oid) + (len(value) if isinstance(value, bytes) else 0)
            if len(seen) == known:
                return Walk(rows, "the agent's OIDs do not increase")
        return Walk(rows, f"it was stopped after {len(rows):,} rows")

    async def _get_after(self, oid: Oid, count: int) -> Reply:
        """Asks by GETBULK, and by GETNEXT if that fails. A silent agent gets only the GETNEXT, to halve the wait."""
        count = min(count, self._bulk_rows) if self._answers_walks and self.session.version != "1" else 1
        bulk, self._answers_walks = None, False
        if count > 1:
            with suppress(SnmpError):
                bulk = await self.session.get_after(oid, count)
            if bulk and not bulk.status and any(following != oid for following, _ in bulk.values):
                self._answers_walks = self._bulk_has_worked = True
                return bulk
        reply = await self.session.get_after(oid, 1)
        self._answers_walks = True
        if count > 1 and not reply.status and any(following != oid for following, _ in reply.values):
            too_large = self._bulk_has_worked or (bulk and bulk.status == Status.TOO_BIG)
            self._bulk_rows = count // 2 if too_large else 1
        return reply


def _refusal(reply: Reply) -> SnmpError:
    if reply.status == Status.AUTHORIZATION_ERROR:
        return SnmpError(Reason.BAD_CREDENTIALS, "the agent grants these credentials no access at this security level")
    name = {Status.TOO_BIG.value: "tooBig", Status.GEN_ERR.value: "genErr"}.get(reply.status, f"error {reply.status}")
    return SnmpError(Reason.AGENT_ERROR, f"the agent answers {name}")
