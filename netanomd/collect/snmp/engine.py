"""Sends requests over UDP, and matches replies to them. Timeouts, retries and host names are handled here."""

import asyncio
import ipaddress
import secrets
import socket
import time
from collections import OrderedDict
from collections.abc import Iterator, Sequence
from contextlib import suppress
from functools import cache
from typing import Any, NamedTuple

from netanomd.collect.snmp.decoding import Message, decode_bindings, decode_message
from netanomd.collect.snmp.pdus import LEAST_ID, bulk_request, get_request, next_request
from netanomd.collect.snmp.security import REFUSALS, Security, security_for
from netanomd.collect.snmp.session import Oid, Reply, Request, SnmpError
from netanomd.collect.snmp.waiting import Alarms
from netanomd.config.addresses import Endpoint
from netanomd.config.credentials import Credentials
from netanomd.polls import Reason

IN_FLIGHT = 50  # requests at once; the replies to more would overflow the socket's buffer
SLOT_SECONDS = 0.05  # a request gives up its slot after this long, so that dead routers hold up no others
RECEIVE_BUFFER = 4 << 20
DISCOVERY_ROUNDS = 5  # Reports accepted for one request: engine ID and time, and both again after a restart
ADDRESS_SECONDS = 600  # a host name is looked up again after this long

Address = tuple[Any, ...]  # as the socket module gives it
Target = tuple[socket.AddressFamily, Address]


class Report(NamedTuple):
    """An SNMPv3 agent's answer in place of a reply."""

    refusal: Oid | None  # its cause, or None if the agent has given its engine ID or time and must be asked again


class Exchange:
    """One request to one agent, through all its tries."""

    __slots__ = ("answers", "distrust", "ids", "request", "security", "source", "target", "timeouts", "try_ended")
    try_ended: asyncio.Future[None]

    def __init__(self, request: Request, target: Target, security: Security, timeouts: "Alarms[Exchange]") -> None:
        self.request, self.target, self.security, self.timeouts = request, target, security, timeouts
        self.ids: list[int] = []  # all stay open: a late reply to the first try is as good as one to the last
        self.answers: list[Reply | Report] = []
        self.source: Address | None = None  # of the last answer, if that is not the target
        self.distrust: str | None = None  # why the last message was ignored, if it was

    def take(self, message: Message, source: Address, sent: float) -> bool:
        """Adds the message to `answers` if it can be trusted. Raises ValueError if its values are garbage."""
        from_target, received = source[:2] == self.target[1][:2], time.monotonic()
        try:
            pdu = self.security.unwrap(message, from_target, received)
        except ValueError as error:
            self.distrust = str(error)
            return False
        if pdu is None:
            self.answers.append(Report(None))
        elif pdu.is_report:
            causes, _ = decode_bindings(pdu.bindings)
            self.answers.append(Report(causes[0] if causes else ()))
        else:
            oids, contents = self.request.decode(pdu.bindings)
            self.answers.append(Reply(oids, contents, sent, received, pdu.status, pdu.error_index))
        self.source = None if from_target else source
        return True


class Engine:
    """The sockets that all sessions share, one for IPv4 and one for IPv6, and the requests that await a reply.

    It sends and receives in batches, apart from the routers' tasks: the same code then runs many times in a row, which
    takes much less CPU, and a task wakes only once for each try.
    """

    def __init__(self) -> None:
        self.timeouts = cache(lambda seconds: Alarms(seconds, self._end_try))
        self._sockets: dict[socket.AddressFamily, socket.socket] = {}
        self._queue = OrderedDict[Exchange, None]()  # those that wait for a slot
        self._slots = Alarms[Exchange](SLOT_SECONDS, lambda _: self._send_soon())
        self._will_send = False
        self._open: dict[int, tuple[Exchange, float]] = {}  # by message ID, with the time at which it was sent
        self._ids = _random_ids()

    def try_once(self, exchange: Exchange) -> asyncio.Future[None]:
        """Sends the request in its turn. The future is done at an answer or the timeout, or has the send's error."""
        exchange.try_ended = asyncio.Future()
        self._queue[exchange] = None
        self._send_soon()
        return exchange.try_ended

    def abandon(self, exchange: Exchange) -> None:
        """Must end each exchange that has been tried."""
        for message_id in exchange.ids:
            del self._open[message_id]
        if exchange.try_ended.cancelled() or not exchange.try_ended.done():
            self._end_try(exchange)

    def send(self, target: Target, datagram: bytes) -> None:
        family, address = target
        if family not in self._sockets:
            self._sockets[family] = sock = socket.socket(family, socket.SOCK_DGRAM)
            sock.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, RECEIVE_BUFFER)
            sock.setblocking(False)
            self._loop = asyncio.get_running_loop()
            self._loop.add_reader(sock, self._receive, sock)
        self._sockets[family].sendto(datagram, address)

    def close(self) -> None:
        while self._sockets:
            _, sock = self._sockets.popitem()
            self._loop.remove_reader(sock)
            sock.close()

    def _send_soon(self) -> None:
        if self._queue and not self._will_send:
            self._will_send = True
            asyncio.get_running_loop().call_soon(self._send_queued)

    def _send_queued(self) -> None:
        self._will_send = False
        while self._queue and len(self._slots.pending) < IN_FLIGHT:
            exchange, _ = self._queue.popitem(last=False)
            if exchange.try_ended.cancelled():
                continue
            while (message_id := next(self._ids)) in self._open:
                pass
            self._open[message_id] = exchange, (sent := time.monotonic())
            exchange.ids.append(message_id)
            self._slots.add(exchange)
            exchange.timeouts.add(exchange)
            try:
                self.send(exchange.target, exchange.security.wrap(exchange.request.pdu, message_id, sent))
            except BlockingIOError:
                pass  # a full send buffer loses the request, as the network might
            except Exception as error:  # it belongs to the task that asked, and must hold up no other
                exchange.try_ended.set_exception(error)
                self._end_try(exchange)

    def _receive(self, sock: socket.socket) -> None:
        """Reads many datagrams at once, since fifty more requests may go out in each turn of the event loop."""
        with suppress(OSError):
            for _ in range(2 * IN_FLIGHT):
                datagram, source = sock.recvfrom(65535)
                try:
                    message = decode_message(datagram)
                    exchange, sent = self._open.get(message.id, (None, 0))
                    if exchange and exchange.take(message, source, sent):
                        self._end_try(exchange)
                except ValueError:
                    pass  # garbage is no reply, so the request times out

    def _end_try(self, exchange: Exchange) -> None:
        self._queue.pop(exchange, None)
        self._slots.discard(exchange)
        exchange.timeouts.discard(exchange)
        if not exchange.try_ended.done():
            exchange.try_ended.set_result(None)
        self._send_soon()


class PysnmpSession:
    """Implements `Session` with pysnmp's messages and security services."""

    def __init__(
        self, engine: Engine, credentials: Credentials, endpoint: Endpoint, timeout: float, retries: int
    ) -> None:
        self.version: str = credentials.version
        self.answers_from: str | None = None
        self._credentials, self._security = credentials, security_for(credentials)
        self._engine, self._endpoint, self._timeout, self._retries = engine, endpoint, timeout, retries
        self._timeouts = engine.timeouts(timeout)
        self._target: Target | None = None
        self._resolve_at = 0.0
        self._has_replied = False

    @property
    def engine_id(self) -> bytes:
        return self._security.engine_id

    async def get(self, oids: Sequence[Oid]) -> Reply:
        return await self.send(Request(get_request(tuple(oids)), decode_bindings))

    async def get_after(self, oid: Oid, count: int) -> Reply:
        pdu = next_request(oid) if self.version == "1" or count == 1 else bulk_request(oid, count)
        return await self.send(Request(pdu, decode_bindings))

    async def send(self, request: Request) -> Reply:
        target = self._target if self._target and time.monotonic() < self._resolve_at else await self._resolve()
        exchange, timeouts, reports = Exchange(request, target, self._security, self._timeouts), 0, 0
        try:
            while timeouts <= self._retries:
                if not exchange.answers:
                    if timeouts and timeouts == self._retries and not reports:
                        self._security.forget()  # an agent with a new engine ID may just say nothing
                    await self._engine.try_once(exchange)
                if not exchange.answers:
                    timeouts += 1
                    continue
                self.answers_from = str(Endpoint(*exchange.source[:2])) if exchange.source else None
                if isinstance(answer := exchange.answers.pop(0), Reply):
                    self._has_replied = True
                    return answer
                if answer.refusal is not None or reports == DISCOVERY_ROUNDS:
                    self._security.forget()
                    raise _refused(answer.refusal)
                reports += 1
        except OSError as error:
            raise SnmpError(Reason.AGENT_ERROR, f"cannot send to {self._endpoint}: {error.strerror}") from None
        finally:
            self._engine.abandon(exchange)
        self._security.forget()
        raise self._silent(reports, exchange.distrust)

    def _silent(self, reports: int, distrust: str | None) -> SnmpError:
        if distrust:
            return SnmpError(Reason.AGENT_ERROR, f"the reply was ignored: {distrust}")
        if reports and not self._has_replied and self._credentials.privacy_password:
            cause = "the agent answers, then ignores encrypted requests"
            return SnmpError(Reason.BAD_CREDENTIALS, f"{cause}: privacy_password or privacy_protocol is wrong")
        hint = "" if self._has_replied or self.version == "3" else "; a wrong community or an ACL looks the same"
        return SnmpError(Reason.TIMEOUT, f"no reply from {self._endpoint}{hint}")

    async def _resolve(self) -> Target:
        try:
            if _is_literal(self._endpoint.host):
                # Not in the loop's threads, where it could queue behind a dead name server.
                found = socket.getaddrinfo(*self._endpoint, type=socket.SOCK_DGRAM, flags=socket.AI_NUMERICHOST)
            else:
                async with asyncio.timeout(self._timeout * (self._retries + 1)):
                    found = await asyncio.get_running_loop().getaddrinfo(*self._endpoint, type=socket.SOCK_DGRAM)
            # IPv4 first: an agent that has both addresses often listens on that one alone.
            self._target = min(((family, address) for family, *_, address in found), key=lambda target: target[0])
        except (OSError, UnicodeError) as error:
            if not self._target:
                cause = getattr(error, "strerror", None) or "no answer"
                raise SnmpError(Reason.UNKNOWN_ADDRESS, f"cannot look up {self._endpoint.host}: {cause}") from None
        self._resolve_at = time.monotonic() + ADDRESS_SECONDS
        return self._target


def _random_ids() -> Iterator[int]:
    """Yields message IDs that cannot be guessed. Each takes four bytes, so that no agent has to shorten it."""
    while True:
        yield from [bits >> 1 for bits in memoryview(secrets.token_bytes(1024)).cast("I") if bits >> 1 >= LEAST_ID]


def _refused(oid: Oid | None) -> SnmpError:
    if oid is None:
        return SnmpError(Reason.AGENT_ERROR, "the agent keeps rejecting the engine ID or time that it has just given")
    if oid in REFUSALS:
        return SnmpError(Reason.BAD_CREDENTIALS, REFUSALS[oid])
    return SnmpError(Reason.AGENT_ERROR, f"the agent reports: {'.'.join(map(str, oid)) or 'no cause'}")


def _is_literal(host: str) -> bool:
    with suppress(ValueError):
        return bool(ipaddress.ip_address(host))
    return False
