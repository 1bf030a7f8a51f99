"""What the fuzzer calls with each input, and the inputs that it starts from. A target raises only on a fault."""

import hashlib
import hmac
import struct
from contextlib import suppress
from dataclasses import replace

from pyasn1.codec.ber import decoder
from pyasn1.type import univ
from pysnmp.proto.api import v2c

from netanomd.collect.snmp.decoding import (
    RESPONSE,
    CommunityMessage,
    decode_bindings,
    decode_message,
    decode_scoped_pdu,
)
from netanomd.collect.snmp.pdus import get_request, next_request
from netanomd.collect.snmp.security import security_for
from netanomd.collect.snmp.session import Absent
from netanomd.config.credentials import Credentials
from netanomd.topology.ospf import NETWORK, ROUTER, decode_lsa, link_states
from tests.support.ber import element

AUTH = {"auth_protocol": "md5", "auth_password": "auth-secret"}
PRIVACY = {"privacy_protocol": "aes128", "privacy_password": "privacy-secret"}
CREDENTIALS = [Credentials(version="2c", community="public")]
CREDENTIALS += [Credentials(version="3", user="poller", **keys) for keys in ({}, AUTH, AUTH | PRIVACY)]


def snmp(datagram):
    """Reads a reply as a session does, and then sends the request that would follow it."""
    with suppress(ValueError):
        decode_bindings(decode_scoped_pdu(datagram).bindings)
    try:
        message = decode_message(datagram)
    except ValueError:
        return
    if isinstance(message, CommunityMessage):
        _compare_with_pysnmp(datagram, message)
    for credentials in CREDENTIALS[:1] if isinstance(message, CommunityMessage) else CREDENTIALS:
        security = security_for(credentials)
        if credentials.user:
            security.unwrap(DISCOVERY, True, 0)
        try:
            pdu = security.unwrap(message, True, 1)
            assert not (credentials.auth_password and pdu and not pdu.is_report), "the fuzzer has no keys"
            oids, _ = decode_bindings(pdu.bindings if pdu else b"")
        except ValueError:
            continue
        security.wrap(next_request(oids[-1]) if oids else get_request(()), 2**24, 2)
    if not isinstance(message, CommunityMessage) and len(message.digest) == 12:
        _read_signed(message)


def _read_signed(message):
    """A faulty agent has the right keys, so the input is also read with a valid digest, and reaches the cipher."""
    blank = message.whole.replace(message.digest, bytes(12), 1)
    digest = hmac.digest(_LOCAL_KEY, blank, "md5")[:12]
    for credentials in CREDENTIALS[2:]:
        (security := security_for(credentials)).unwrap(DISCOVERY, True, 0)
        with suppress(ValueError):
            security.unwrap(decode_message(message.whole.replace(message.digest, digest, 1)), True, 1)


def _compare_with_pysnmp(datagram, message):
    """Where the strict decoder reads the reply too, both must find the same."""
    try:
        ours = decode_bindings(message.pdu.bindings)
    except ValueError:
        return
    try:
        theirs = v2c.apiPDU.get_varbinds(v2c.apiMessage.get_pdu(decoder.decode(datagram, asn1Spec=v2c.Message())[0]))
    except Exception:
        return
    for oid, value, (their_oid, their_value) in zip(*ours, theirs, strict=True):
        assert oid == tuple(their_oid)
        if isinstance(their_value, univ.Integer) and not isinstance(value, Absent):
            assert value == int(their_value)


def lsa(data):
    """Decodes the bytes as a router LSA and as a network LSA, and builds the link states from both."""
    both = [decode_lsa("0", kind, "10.0.0.1", data) for kind in (ROUTER, NETWORK)]
    assert 12 * len(both[0].links) <= len(data) >= 4 * len(both[1].attached)
    link_states([*both, replace(both[0], id="10.0.0.2")])


def _sequence(*parts, tag=0x30):
    return element(tag, b"".join(parts))


def _pdu(tag, *bindings):
    values = (_sequence(element(0x06, oid), value) for oid, value in bindings)
    return _sequence(element(2, b"\x12\x34\x56\x78"), _ZERO, _ZERO, _sequence(*values), tag=tag)


def _v3(flags, payload):
    header = _sequence(element(2, b"\x12\x34\x56\x78"), element(2, b"\x05\xdc"), element(4, bytes([flags])), _THREE)
    engine = element(4, b"\x80\x00\x1f\x88\x04fuzz"), _THREE, _THREE
    security = _sequence(*engine, element(4, b"poller"), element(4, b"d" * 12), element(4, b"s" * 8))
    scoped = element(4, payload) if flags & 2 else _sequence(element(4, b""), element(4, b""), payload)
    return _sequence(_THREE, header, element(4, security), scoped)


_ZERO, _THREE, _COLUMN = element(2, b"\0"), element(2, b"\3"), bytes([43, 6, 1, 2, 1, 31, 1, 1, 1, 6, 0x83, 0x74])
_VALUES = [(0x46, b"\0" + b"\xff" * 8), (0x41, b"\x7f\1\2\3"), (4, b"xe-0"), (0x44, b"\x9f\x76\1\5"), (0x82, b"")]
_RESPONSE = _pdu(RESPONSE, *((_COLUMN, element(*value)) for value in _VALUES))
_REPORT = _v3(0, _pdu(0xA8, (bytes([43, 6, 1, 6, 3, 15, 1, 1, 4, 0]), element(0x41, b"\1"))))
_LSA_HEADER = struct.pack("!HBB4s4sIHH", 10, 2, 1, b"\x0a\0\0\1", b"\x0a\0\0\1", 0x80000005, 0, 48)
_LINK = struct.pack("!4s4sBBH", b"\x0a\0\0\2", b"\x0a\1\0\1", 1, 0, 10)

DISCOVERY = decode_message(_REPORT)
_MASTER_KEY = hashlib.md5((b"auth-secret" * 100_000)[: 2**20]).digest()  # RFC 3414, appendix A.2.1
_LOCAL_KEY = hashlib.md5(_MASTER_KEY + DISCOVERY.engine_id + _MASTER_KEY).digest()
SEEDS = {
    "snmp": [
        _sequence(element(2, b"\1"), element(4, b"public"), _RESPONSE),
        _REPORT,
        *(_v3(flags, _RESPONSE) for flags in (0, 1, 3)),
    ],
    "lsa": [_LSA_HEADER + b"\0\0\0\2" + 2 * _LINK, _LSA_HEADER + b"\xff\xff\xff\0" + 6 * b"\x0a\0\0\2"],
}
