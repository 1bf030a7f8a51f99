"""What the poller needs of an SNMP client."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from enum import Enum, IntEnum
from functools import lru_cache
from typing import NamedTuple, Protocol

from netanomd.polls import Reason

Oid = tuple[int, ...]


@lru_cache(maxsize=200_000)
def interned(oid: Oid) -> Oid:
    """Returns one object for all equal OIDs, so that a reply's are matched to the request's without comparing them."""
    return oid


class Absent(Enum):
    NO_SUCH = "noSuchObject or noSuchInstance"
    END_OF_VIEW = "endOfMibView"


Value = int | bytes | Absent
Bindings = tuple[tuple[Oid, ...], Sequence[Value]]  # the OIDs of a reply, and the value of each


class Status(IntEnum):
    """The error-status values of RFC 3416 that the poller acts on."""

    NO_ERROR = 0
    TOO_BIG = 1
    NO_SUCH_NAME = 2
    GEN_ERR = 5
    AUTHORIZATION_ERROR = 16


@dataclass(slots=True)
class Reply:
    oids: tuple[Oid, ...]
    contents: Sequence[Value]  # of each OID
    sent: float  # by the monotonic clock
    received: float
    status: int = Status.NO_ERROR
    blamed: int = 0  # the error-index, which counts the request's OIDs from 1

    @property
    def values(self) -> list[tuple[Oid, Value]]:
        return list(zip(self.oids, self.contents, strict=True))


class Request(NamedTuple):
    pdu: bytes
    decode: Callable[[bytes], Bindings]  # reads the variable bindings of a reply


class SnmpError(Exception):
    """A request failed. `reason` is stored with the gap, and the message tells the operator the cause."""

    def __init__(self, reason: Reason, cause: str) -> None:
        super().__init__(cause)
        self.reason = reason


class Session(Protocol):
    """Requests to one agent. Each is retried as configured, and raises SnmpError if there is no reply."""

    version: str
    answers_from: str | None  # set if replies come from another address than requests go to

    @property
    def engine_id(self) -> bytes:
        """The agent's SNMPv3 engine ID, or nothing if it is not known."""

    async def send(self, request: Request) -> Reply: ...

    async def get(self, oids: Sequence[Oid]) -> Reply: ...

    async def get_after(self, oid: Oid, count: int) -> Reply:
        """Returns up to `count` values that follow the OID: by GETNEXT for one value or SNMPv1, else by GETBULK."""
