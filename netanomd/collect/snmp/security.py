"""Puts requests into messages and takes replies out: with a community, or with SNMPv3's user-based security model.

The keys are derived by pysnmp. The agent's engine ID, boots and time are kept here, for each address: pysnmp's engine
keeps them by engine ID, so routers with cloned configs overwrite each other's. The SNMPv3 envelope is put together here
too, since building it from pysnmp's types takes more CPU than all the rest of a poll.
"""

import hmac
import secrets
from functools import lru_cache
from itertools import count
from typing import Any, Protocol

from cryptography.hazmat.primitives import hashes
from cryptography.hazmat.primitives.hmac import HMAC
from pyasn1.codec.ber import encoder
from pyasn1.type import univ
from pysnmp.entity import config as usm
from pysnmp.proto.api import v2c

from netanomd.collect.snmp.ciphers import AesCfb
from netanomd.collect.snmp.decoding import (
    INTEGER,
    OCTET_STRING,
    SEQUENCE,
    CommunityMessage,
    Message,
    Pdu,
    UsmMessage,
    decode_bindings,
    decode_scoped_pdu,
)
from netanomd.collect.snmp.pdus import LEAST_ID, filled, get_request, numbered
from netanomd.config.credentials import Credentials

USER_BASED = 3  # the number of the security model
AUTHENTICATED, ENCRYPTED, REPORTABLE = 1, 2, 4  # the flags of a message
LARGEST_MESSAGE = 65507  # bytes
LARGEST_NUMBER = 2**31 - 1  # for boots and time
LONGEST_ENGINE_ID = 32  # bytes
SALT_BYTES = 8
_NO_STRING = bytes([OCTET_STRING, 0])
_salts = count(secrets.randbits(63))  # shared, since cloned routers have the same key (RFC 3826, section 3.1.2.1)

_AUTH = {
    None: usm.USM_AUTH_NONE,
    "md5": usm.USM_AUTH_HMAC96_MD5,
    "sha1": usm.USM_AUTH_HMAC96_SHA,
    "sha224": usm.USM_AUTH_HMAC128_SHA224,
    "sha256": usm.USM_AUTH_HMAC192_SHA256,
    "sha384": usm.USM_AUTH_HMAC256_SHA384,
    "sha512": usm.USM_AUTH_HMAC384_SHA512,
}
_HASHES: dict[str | None, type[hashes.HashAlgorithm]] = {
    kind.name: kind for kind in (hashes.MD5, hashes.SHA1, hashes.SHA224, hashes.SHA256, hashes.SHA384, hashes.SHA512)
}
_PRIVACY = {
    "aes128": usm.USM_PRIV_CFB128_AES,
    "aes192": usm.USM_PRIV_CFB192_AES_BLUMENTHAL,  # as net-snmp extends the key
    "aes256": usm.USM_PRIV_CFB256_AES_BLUMENTHAL,
    "aes192c": usm.USM_PRIV_CFB192_AES,  # as Cisco does
    "aes256c": usm.USM_PRIV_CFB256_AES,
}
_USM_STATS = (1, 3, 6, 1, 6, 3, 15, 1, 1)
_OUT_OF_STEP = {(*_USM_STATS, 2, 0), (*_USM_STATS, 4, 0)}  # notInTimeWindows and unknownEngineIDs
REFUSALS = {
    (*_USM_STATS, 1, 0): "the agent wants another security level for this user",
    (*_USM_STATS, 3, 0): "the agent knows no such user",
    (*_USM_STATS, 5, 0): "the agent rejects auth_password or auth_protocol",
    (*_USM_STATS, 6, 0): "the agent rejects privacy_password or privacy_protocol",
}


class Security(Protocol):
    """The credentials for one agent, and what has been learned of it. `now` is by the monotonic clock."""

    engine_id: bytes  # empty until an SNMPv3 agent has given it

    def wrap(self, pdu: bytes, message_id: int, now: float) -> bytes:
        """Returns the datagram to send."""

    def unwrap(self, message: Message, from_target: bool, now: float) -> Pdu | None:
        """Returns the reply, or None if the request must be sent again. Raises ValueError if it cannot be trusted."""

    def forget(self) -> None:
        """Makes the next request discover the agent's engine again."""


def security_for(credentials: Credentials) -> Security:
    return UserSecurity(credentials) if credentials.user else CommunitySecurity(credentials)


class CommunitySecurity:
    engine_id = b""

    def __init__(self, credentials: Credentials) -> None:
        assert credentials.community
        self._version = 0 if credentials.version == "1" else 1
        self._community = credentials.community.get_secret_value().encode()

    def wrap(self, pdu: bytes, message_id: int, now: float) -> bytes:
        return _community_header(self._version, self._community, len(pdu)) + numbered(pdu, message_id)

    def unwrap(self, message: Message, from_target: bool, now: float) -> Pdu:
        if not isinstance(message, CommunityMessage):
            raise ValueError("it is of another SNMP version")
        # Some agents alter the community or the version in their reply. The request-id and the address then suffice.
        if not from_target and message.community != self._community:
            raise ValueError("it has another community, and comes from another address")
        return message.pdu

    def forget(self) -> None:
        pass


class UserSecurity:
    """RFC 3414. A reply cannot be replayed, since it must carry the random ID of a request that is still open."""

    def __init__(self, credentials: Credentials) -> None:
        self.engine_id = b""
        self._credentials, self._user = credentials, (credentials.user or "").encode()
        self._level = AUTHENTICATED * bool(credentials.auth_password) | ENCRYPTED * bool(credentials.privacy_password)
        self._auth = usm.AUTH_SERVICES[_AUTH[credentials.auth_protocol]]
        self._blank_digest = bytes(self._auth.digest_length if self._level else 0)
        self._hmac: HMAC | None = None  # keyed, and copied for each message
        self._cipher: AesCfb | None = None
        self._user_and_digest = _element(OCTET_STRING, self._user) + _element(OCTET_STRING, self._blank_digest)
        self._engine_element = self._scope = b""  # encoded once the engine is known
        self._discovered = False
        self._boots, self._booted_at = 0, 0.0  # the engine's time counts from `_booted_at`

    def wrap(self, pdu: bytes, message_id: int, now: float) -> bytes:
        if not self._discovered:
            probe = _element(SEQUENCE, 2 * _NO_STRING + numbered(get_request(()), message_id))
            return _message(message_id, 0, _NO_STRING + 2 * _number(0) + 3 * _NO_STRING, probe)
        boots, time = self._boots, min(int(now - self._booted_at), LARGEST_NUMBER)
        payload, salt_element = _element(SEQUENCE, self._scope + numbered(pdu, message_id)), _NO_STRING
        if self._cipher:
            salt = next(_salts).to_bytes(SALT_BYTES)
            payload = _element(OCTET_STRING, self._cipher.encrypt(_iv(boots, time, salt), payload))
            salt_element = _element(OCTET_STRING, salt)
        parameters = self._engine_element + _number(boots) + _number(time) + self._user_and_digest + salt_element
        datagram = _message(message_id, self._level, parameters, payload)
        if not self._level:
            return datagram
        end = len(datagram) - len(payload) - len(salt_element)  # of the digest
        return datagram[: end - len(self._blank_digest)] + self._digest(datagram) + datagram[end:]

    def unwrap(self, message: Message, from_target: bool, now: float) -> Pdu | None:
        if not isinstance(message, UsmMessage):
            raise ValueError("it is of another SNMP version")
        # A report carries no data, and the agent cannot authenticate one about an unknown engine, user or key.
        pdu = message.payload if isinstance(message.payload, Pdu) and message.payload.is_report else self._open(message)
        if not pdu.is_report:
            self._set_clock(message, now)
            return pdu
        causes, _ = decode_bindings(pdu.bindings)
        if self._discovered and _OUT_OF_STEP.isdisjoint(causes):
            return pdu
        if not 0 < len(message.engine_id) <= LONGEST_ENGINE_ID:
            raise ValueError("it has no valid engine ID")
        if message.engine_id != self.engine_id:
            self._localize_keys(message.engine_id)
        self._set_clock(message, now)
        self._discovered = True
        return None

    def forget(self) -> None:
        self._discovered = False

    def _open(self, message: UsmMessage) -> Pdu:
        level = AUTHENTICATED * message.authenticated | ENCRYPTED * isinstance(message.payload, bytes)
        if not self.engine_id or (message.engine_id, message.user, level) != (self.engine_id, self._user, self._level):
            raise ValueError("it has another engine ID, user or security level than the request")
        if level:
            unsigned = message.whole.replace(message.digest, self._blank_digest, 1) if message.digest else b""
            if not hmac.compare_digest(message.digest, self._digest(unsigned)):
                raise ValueError("it does not match auth_password or auth_protocol")
        if isinstance(message.payload, Pdu):
            return message.payload
        if len(message.salt) != SALT_BYTES:
            raise ValueError("it has no valid salt")
        assert self._cipher
        return decode_scoped_pdu(self._cipher.decrypt(_iv(message.boots, message.time, message.salt), message.payload))

    def _digest(self, datagram: bytes) -> bytes:
        assert self._hmac
        keyed = self._hmac.copy()
        keyed.update(datagram)
        return keyed.finalize()[: len(self._blank_digest)]

    def _set_clock(self, message: UsmMessage, now: float) -> None:
        """It may go back: some agents count their boots from the start again after a restart."""
        self._boots, self._booted_at = min(message.boots, LARGEST_NUMBER), now - message.time

    def _localize_keys(self, engine_id: bytes) -> None:
        self.engine_id, engine = engine_id, univ.OctetString(engine_id)
        self._engine_element = _element(OCTET_STRING, engine_id)
        self._scope = self._engine_element + _element(OCTET_STRING, self._credentials.context.encode())
        auth_protocol, (auth_key, privacy_key) = self._credentials.auth_protocol, _master_keys(self._credentials)
        if self._level:
            self._hmac = HMAC(bytes(self._auth.localize_key(auth_key, engine)), _HASHES[auth_protocol]())
        if self._level & ENCRYPTED:
            privacy = usm.PRIV_SERVICES[_PRIVACY[self._credentials.privacy_protocol or ""]]
            self._cipher = AesCfb(bytes(privacy.localize_key(_AUTH[auth_protocol], privacy_key, engine)))


@lru_cache(maxsize=10_000)
def _community_header(version: int, community: bytes, pdu_length: int) -> bytes:
    """Returns all of a message that comes before its PDU."""
    return bytes(encoder.encode(filled(v2c.Message(), version, community, univ.Any(bytes(pdu_length))))[:-pdu_length])


@lru_cache(maxsize=10_000)
def _master_keys(credentials: Credentials) -> tuple[Any, Any]:
    """Returns the keys for authentication and privacy. They are cached, since making one hashes a megabyte."""
    service = usm.AUTH_SERVICES[_AUTH[credentials.auth_protocol]]
    passwords = credentials.auth_password, credentials.privacy_password
    auth, privacy = (each and service.hash_passphrase(each.get_secret_value().encode()) for each in passwords)
    return auth, privacy


def _iv(boots: int, time: int, salt: bytes) -> bytes:
    """RFC 3826, section 3.1.2.1."""
    return (boots << 32 | time).to_bytes(8) + salt


def _message(message_id: int, level: int, parameters: bytes, payload: bytes) -> bytes:
    """RFC 3412, section 6. `parameters` are engine ID, boots, time, user, digest and salt (RFC 3414, section 2.4)."""
    return numbered(_usm_header(level, len(parameters), len(payload)), message_id) + parameters + payload


@lru_cache(maxsize=10_000)
def _usm_header(level: int, parameters_length: int, payload_length: int) -> bytes:
    """Returns all of a message that comes before its first security parameter."""
    flags = _element(OCTET_STRING, bytes([level | REPORTABLE]))
    header = _element(SEQUENCE, _number(LEAST_ID) + _number(LARGEST_MESSAGE) + flags + _number(USER_BASED))
    security = _element(OCTET_STRING, _element(SEQUENCE, bytes(parameters_length)))
    whole = _element(SEQUENCE, _number(3) + header + security + bytes(payload_length))
    return whole[: -parameters_length - payload_length]


def _number(value: int) -> bytes:
    size = value.bit_length() // 8 + 1
    return b"%c%c%b" % (INTEGER, size, value.to_bytes(size))


def _element(tag: int, content: bytes) -> bytes:
    if (size := len(content)) < 0x80:
        return b"%c%c%b" % (tag, size, content)
    length = size.to_bytes((size.bit_length() + 7) // 8)
    return b"%c%c%b%b" % (tag, 0x80 + len(length), length, content)
