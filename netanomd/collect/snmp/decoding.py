"""Decodes the datagrams that agents send.

pysnmp's own decoder drops a whole reply for one value that is slightly off the standard, and takes most of a poll's
CPU. This one reads whatever is unambiguous, as net-snmp's tools do, and treats a value that is not as absent.
Every function raises ValueError, and nothing else, for bytes that it cannot read.

The parsers only find where the fields are, so that the next reply with the same layout needs no parsing.
"""

from dataclasses import dataclass
from functools import lru_cache, partial

from netanomd.collect.snmp.layouts import Build, Decoder, Fields, Layout, Parse, read_once
from netanomd.collect.snmp.session import Absent, Bindings, Oid, Value, interned

# The tags of RFC 3416.
INTEGER, OCTET_STRING, OBJECT_IDENTIFIER, SEQUENCE = 0x02, 0x04, 0x06, 0x30
IP_ADDRESS, COUNTER32, GAUGE32, TIME_TICKS, OPAQUE, COUNTER64, UNSIGNED32 = 0x40, 0x41, 0x42, 0x43, 0x44, 0x46, 0x47
END_OF_MIB_VIEW, RESPONSE, REPORT = 0x82, 0xA2, 0xA8
_UNSIGNED = frozenset({COUNTER32, GAUGE32, TIME_TICKS, COUNTER64, UNSIGNED32})
OPAQUE_COUNTER64 = b"\x9f\x76"  # net-snmp's way to carry a 64-bit counter inside an Opaque value
LONGEST_OID = 128  # sub-identifiers (RFC 2578, section 3.5)
LONGEST_PLAIN_NUMBER = 8  # bytes; a longer one may be out of range
_number = int.from_bytes  # looking it up takes as long as calling it

Element = tuple[int, int, int]  # a BER tag, and where the content starts and ends


@dataclass(slots=True)
class Pdu:
    is_report: bool  # otherwise it is a response
    request_id: int
    status: int
    error_index: int
    bindings: bytes  # for `decode_bindings` or a `BindingsDecoder`


@dataclass(slots=True)
class CommunityMessage:
    """An SNMPv1 or SNMPv2c message. Its `id` is the request-id."""

    id: int
    community: bytes
    pdu: Pdu


@dataclass(slots=True)
class UsmMessage:
    """An SNMPv3 message (RFC 3412, section 6, and RFC 3414, section 2.4), not yet authenticated or decrypted."""

    id: int
    authenticated: bool  # as its flags claim
    engine_id: bytes
    boots: int
    time: int
    user: bytes
    digest: bytes
    salt: bytes
    payload: Pdu | bytes  # bytes if it is encrypted
    whole: bytes  # the datagram without any padding after the message, which is what the digest covers


Message = CommunityMessage | UsmMessage


class BindingsDecoder:
    """Decodes the replies to a request that is sent at each poll, by the layout of the last one where that fits."""

    __slots__ = ("_layout",)

    def __init__(self) -> None:
        self._layout: Layout[Bindings] | None = None

    def decode(self, data: bytes) -> Bindings:
        if self._layout and (bindings := self._layout.read(data)):
            return bindings
        parse = _parse_bindings(data)
        self._layout = Layout(data, parse)
        return read_once(data, parse)


def decode_bindings(data: bytes) -> Bindings:
    return read_once(data, _parse_bindings(data))


def parse_message(data: bytes) -> Parse[Message]:
    whole = _element_at(data, 0, len(data))
    version, second, third = _first(3, data, whole)
    if int.from_bytes(data[_integer(version)]) != 3:
        pdu_fields, is_report = _pdu_fields(data, third)
        return [_content(second, OCTET_STRING), *pdu_fields], partial(_community_message, is_report)
    message_id, _, flags = _first(3, data, second)
    [level], payload = data[_content(flags, OCTET_STRING)], _first(4, data, whole)[3]
    security = _content(third, OCTET_STRING)
    engine_id, boots, time, *strings = _first(6, data, _element_at(data, security.start, security.stop))
    fields = [_integer(message_id), _content(engine_id, OCTET_STRING), _integer(boots), _integer(time)]
    fields += [_content(string, OCTET_STRING) for string in strings]
    rest, scoped = ([_content(payload, OCTET_STRING)], None) if level & 2 else _parse_scoped(data, payload)
    return fields + list(rest), partial(_usm_message, bool(level & 1), scoped, whole[2])


def parse_scoped_pdu(plaintext: bytes) -> Parse[Pdu]:
    """Parses the decrypted payload of an SNMPv3 message."""
    return _parse_scoped(plaintext, _element_at(plaintext, 0, len(plaintext)))


decode_message = Decoder(parse_message).decode
decode_scoped_pdu = Decoder(parse_scoped_pdu).decode


def _parse_scoped(data: bytes, scoped: Element) -> Parse[Pdu]:
    engine_id, context, pdu = _first(3, data, scoped)
    pdu_fields, is_report = _pdu_fields(data, pdu)
    # The first two are not read. As fields they may differ, so that routers share a layout.
    return [slice(*engine_id[1:]), slice(*context[1:]), *pdu_fields], partial(_pdu, is_report)


def _pdu_fields(data: bytes, pdu: Element) -> tuple[list[slice], bool]:
    """Returns the fields that `_pdu` takes, and whether it is a report."""
    tag, start, end = pdu
    if tag not in (RESPONSE, REPORT):
        raise ValueError("it is neither a response nor a report")
    *numbers, bindings = _first(4, data, (SEQUENCE, start, end))
    return [*map(_integer, numbers), _content(bindings, SEQUENCE)], tag == REPORT


def _pdu(is_report: bool, _: bytes, fields: Fields) -> Pdu:
    request_id, status, error_index, bindings = fields[-4:]
    return Pdu(is_report, _number(request_id), _number(status), _number(error_index), bindings)


def _community_message(is_report: bool, data: bytes, fields: Fields) -> CommunityMessage:
    pdu = _pdu(is_report, data, fields)
    return CommunityMessage(pdu.request_id, fields[0], pdu)


def _usm_message(authenticated: bool, scoped: Build[Pdu] | None, end: int, data: bytes, fields: Fields) -> UsmMessage:
    """`scoped` builds the PDU, unless that is encrypted."""
    message_id, engine_id, boots, time, user, digest, salt = fields[:7]
    payload, whole = scoped(data, fields) if scoped else fields[7], data[:end]
    return UsmMessage(
        _number(message_id), authenticated, engine_id, _number(boots), _number(time), user, digest, salt, payload, whole
    )


def _parse_bindings(data: bytes) -> Parse[Bindings]:
    """The fields are the unsigned numbers. Names, statuses and other values seldom change, and count as layout."""
    oids, values, places, fields, end = list[Oid](), list[Value](), list[int](), list[slice](), 0
    while end < len(data):
        binding = _, _, end = _element_at(data, end, len(data))
        name, (tag, start, stop) = _first(2, data, binding)
        if tag in _UNSIGNED and 0 < stop - start <= LONGEST_PLAIN_NUMBER:
            places.append(len(values))
            fields.append(slice(start, stop))
        oids.append(_oid(data[_content(name, OBJECT_IDENTIFIER)]))
        values.append(_value(tag, data[start:stop]))
    return fields, partial(_bindings, tuple(oids), values, places)


def _bindings(oids: tuple[Oid, ...], earlier: list[Value], places: list[int], _: bytes, fields: Fields) -> Bindings:
    values = earlier.copy()
    for place, field in zip(places, fields, strict=True):
        values[place] = _number(field)
    return oids, values


def _value(tag: int, content: bytes) -> Value:
    if tag == OPAQUE and content[:2] == OPAQUE_COUNTER64 and len(content) > 2 and content[2] == len(content) - 3:
        tag, content = COUNTER64, content[3:]
    if tag in (OCTET_STRING, IP_ADDRESS, OPAQUE):
        return content
    if content and (tag == INTEGER or tag in _UNSIGNED):
        # Unsigned types have no sign, even from agents that leave out the leading zero byte.
        number = int.from_bytes(content, signed=tag == INTEGER)
        return number if abs(number) < 2**64 else Absent.NO_SUCH
    return Absent.END_OF_VIEW if tag == END_OF_MIB_VIEW else Absent.NO_SUCH


def _integer(element: Element) -> slice:
    """Finds a number of a header. None needs more than 32 bits, so padding and sign extension are ignored."""
    content = _content(element, INTEGER)
    return slice(max(content.start, content.stop - 4), content.stop)


@lru_cache(maxsize=200_000)
def _oid(content: bytes) -> Oid:
    parts, part = list[int](), 0
    for byte in content:
        part = part << 7 | byte & 0x7F
        if part >= 2**32 or len(parts) >= LONGEST_OID - 1:
            raise ValueError("an OID is too long")
        if byte < 0x80:
            parts.append(part)
            part = 0
    if not content or content[-1] >= 0x80:
        raise ValueError("an OID is cut short")
    first = min(parts[0] // 40, 2)
    return interned((first, parts[0] - 40 * first, *parts[1:]))


def _first(count: int, data: bytes, sequence: Element) -> list[Element]:
    """Returns the first `count` elements of a sequence. Whatever follows them is ignored."""
    content, found = _content(sequence, SEQUENCE), []
    place = content.start
    for _ in range(count):
        found.append(element := _element_at(data, place, content.stop))
        place = element[2]
    return found


def _content(element: Element, tag: int) -> slice:
    if element[0] != tag:
        raise ValueError(f"an element has the tag {element[0]:#04x}, where {tag:#04x} belongs")
    return slice(element[1], element[2])


def _element_at(data: bytes, place: int, limit: int) -> Element:
    """The element must end by `limit`. SNMP has one-byte tags and definite lengths (RFC 3417)."""
    if (start := place + 2) > limit:
        raise ValueError("a sequence is cut short")
    length = data[place + 1]
    if length == 0x80:
        raise ValueError("an element has no length")
    if length > 0x80:
        length, start = int.from_bytes(data[start : start + length - 0x80]), start + length - 0x80
    if start + length > limit:
        raise ValueError("an element is cut short")
    return data[place], start, start + length
