"""Builds requests from pysnmp's message types. Each is encoded once, since only its request-id changes."""

from collections.abc import Sequence
from functools import lru_cache
from typing import Any

from pyasn1.codec.ber import encoder
from pyasn1.type import univ
from pysnmp.proto.api import v2c

from netanomd.collect.snmp.session import Oid

LEAST_ID = 2**24  # from here to 2^31 - 1, a request-id takes four bytes
_BLANK_ID = b"\x02\x04" + LEAST_ID.to_bytes(4)


@lru_cache(maxsize=20_000)
def get_request(oids: tuple[Oid, ...]) -> bytes:
    """Returns a GET. It serves SNMPv1 too, which encodes GET and GETNEXT as SNMPv2c does."""
    return _request(v2c.GetRequestPDU(), oids)


@lru_cache(maxsize=1000)
def next_request(oid: Oid) -> bytes:
    return _request(v2c.GetNextRequestPDU(), [oid])


@lru_cache(maxsize=1000)
def bulk_request(oid: Oid, count: int) -> bytes:
    return _request(v2c.GetBulkRequestPDU(), [oid], count)


def numbered(encoded: bytes, number: int) -> bytes:
    """Puts an ID into a PDU or an SNMPv3 header that was encoded with LEAST_ID, which is its first long number."""
    return encoded.replace(_BLANK_ID, b"\x02\x04" + number.to_bytes(4), 1)


def filled(sequence: Any, *parts: Any) -> Any:
    """Sets the components of one of pysnmp's ASN.1 sequences in order, and returns it."""
    for place, part in enumerate(parts):
        sequence.setComponentByPosition(place, part, verifyConstraints=False, matchTags=False, matchConstraints=False)
    return sequence


def _request(pdu: Any, oids: Sequence[Oid], repetitions: int = 0) -> bytes:
    return bytes(encoder.encode(filled(pdu, LEAST_ID, 0, repetitions, _sequence(b"".join(map(_binding, oids))))))


@lru_cache(maxsize=200_000)
def _binding(oid: Oid) -> bytes:
    return bytes(encoder.encode(_sequence(encoder.encode(univ.ObjectIdentifier(oid)) + encoder.encode(univ.Null("")))))


def _sequence(content: bytes) -> Any:
    return univ.SequenceOf().setComponentByPosition(0, univ.Any(content))
