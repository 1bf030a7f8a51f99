"""Asks for the octet counters of one interface, and makes readings of the answers."""

from collections.abc import Sequence

from netanomd.collect.counters import WRAP, Reading
from netanomd.collect.plan import Direction
from netanomd.collect.snmp import interfaces as mib
from netanomd.collect.snmp.agent import Answers, question_of
from netanomd.collect.snmp.session import SnmpError
from netanomd.formats.text import decode_name


class OctetReader:
    """`speed` is the configured one, in bit/s. It takes the place of what the agent says."""

    def __init__(
        self, interface: mib.Interface, directions: Sequence[Direction], has_wide: bool, speed: float | None
    ) -> None:
        self.interface, self._speed, self._raw_name = interface, speed, interface.name.encode()
        wide = [question_of(mib.WIDE_OCTETS[direction], interface.index) for direction in directions]
        narrow = [question_of(mib.NARROW_OCTETS[direction], interface.index) for direction in directions]
        columns = mib.IF_HIGH_SPEED, mib.IF_SPEED, mib.IF_OPER_STATUS, mib.IF_DISCONTINUITY
        megabits, bits, status, discontinuity = (question_of(column, interface.index) for column in columns)
        # The name is asked for at each poll, since ifIndex values get renumbered.
        name = question_of(interface.name_column, interface.index, len(self._raw_name) + 1)
        self.questions = [*wide * has_wide, status, discontinuity, name]
        self.all_questions = [*wide * has_wide, *narrow, megabits, bits, status, discontinuity, name]
        self._counters = list(zip(wide, narrow, strict=True))
        self._megabits, self._bits, self._status, self._discontinuity = megabits, bits, status, discontinuity
        self.name, self.wide = name, wide
        self.state = status, discontinuity, name  # while their answers stay the same, only the counters are news

    def readings(self, answers: Answers, asked_all: bool) -> list[Reading | SnmpError | None]:
        """Returns a reading for each direction, or the error that kept it back, or None if the name is not there."""
        values, stamps, number = answers.values, answers.stamps, answers.number
        name = values.get(self.name)
        is_there = name == self._raw_name or (isinstance(name, bytes) and decode_name(name) == self.interface.name)
        speed = self._speed or (self._speed_in(answers) if asked_all else None)
        discontinuity, status = number(self._discontinuity), number(self._status)
        found: list[Reading | SnmpError | None] = []
        for wide_question, narrow_question in self._counters:
            wide, narrow = number(wide_question), values.get(narrow_question) if asked_all else None
            if answers.failures:  # any other value is optional
                vital = [self.name] if wide else [self.name, wide_question, narrow_question]
                if failed := [answers.failures[each] for each in vital if each in answers.failures]:
                    found.append(failed[0])
                    continue
            if is_there:
                stamp = stamps.get(wide_question) or stamps.get(narrow_question) or stamps[self.name]
                narrow = narrow % WRAP if isinstance(narrow, int) else None  # some agents give it a sign
                found.append(Reading(stamp, self.interface.index, wide, narrow, speed, discontinuity, status))
            else:
                found.append(None)
        return found

    def _speed_in(self, answers: Answers) -> float | None:
        if megabits := answers.number(self._megabits):
            return megabits * 1e6
        bits = answers.number(self._bits)
        return bits if bits and bits != mib.SATURATED_SPEED else None
