import time

import pytest

from netanomd.formats.times import format_time, parse_typed_time
from netanomd.formats.units import format_bytes, format_duration, format_rate, parse_rate

NOW = 1711976400  # Monday 2024-04-01, 15:00 in Oslo; summer time began the day before


@pytest.fixture
def in_oslo(monkeypatch):
    with monkeypatch.context() as patch:
        patch.setenv("TZ", "CET-1CEST,M3.5.0,M10.5.0/3")
        time.tzset()
        yield
    time.tzset()


@pytest.mark.usefixtures("in_oslo")
@pytest.mark.parametrize(
    ("typed", "meant"),
    [
        ("2h", "2024-04-01T11:00:00Z"),
        ("1h30m", "2024-04-01T11:30:00Z"),
        ("3 days ago", "2024-03-29T13:00:00Z"),
        ("today", "2024-03-31T22:00:00Z"),
        ("Yesterday", "2024-03-30T23:00:00Z"),
        ("friday 14:00", "2024-03-29T13:00:00Z"),
        ("9:30", "2024-04-01T07:30:00Z"),
        ("2024-03-01", "2024-02-29T23:00:00Z"),
        ("2024-03-01T14:05Z", "2024-03-01T14:05:00Z"),
    ],
)
def test_times_as_people_type_them(typed, meant):
    assert format_time(parse_typed_time(typed, NOW)) == meant


@pytest.mark.parametrize("typed", ["", "soon", "5", "03/04/2024", "2024-13-45", "9" * 400])
def test_what_is_no_time_is_refused(typed):
    with pytest.raises(ValueError, match=r"not a|could start"):
        parse_typed_time(typed, NOW)


def test_units():
    assert [parse_rate(text) for text in ("50M", "1.5 Gbit/s", "64kbps")] == [50e6, 1.5e9, 64e3]
    assert [format_rate(-182e6, signed=True), format_rate(999.6e6), format_bytes(0)] == [
        "-182 Mbit/s",
        "1 Gbit/s",
        "0 B",
    ]
    assert [format_duration(s) for s in (0.25, 300, 5400, 100_000)] == ["250ms", "5m", "1h 30m", "1d 3h"]
