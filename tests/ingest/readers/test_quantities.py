import pytest

from stormroute.ingest.readers.quantities import (
    parse_address,
    parse_duration,
    parse_integer,
    parse_length,
    parse_rate,
    parse_share,
    parse_size,
)
from stormroute.model.errors import InputError

SPELLINGS = {
    (parse_rate, 50_000_000): [
        *("50M", "50m", "50 Mbps", "50mbps", "50 MBPS", "50 Mbit/s", "50 MBit/s", "50 Mb/s"),
        *("50 Mbit", "0.05 Gbit/s", "0,05G", "5e7 bps", "50 000 kbit/s", "50,000,000 bit/s"),
        *("6.25 MB/s", "6.25 MBps", "50\u00a0megabits per second", " +50.0 Mbits/sec "),
    ],
    (parse_rate, 1_234_500): ["1,234.5 kbps", "1.234,5 kbps", "1'234.5k"],
    (parse_rate, 1_500_000): ["1.500 Mbit/s"],
    (parse_rate, 8 << 20): ["1 MiB/s"],
    (parse_rate, 0): ["0", "0 bps"],
    (parse_size, 2_000_000): ["2 MB", "2M", "2mb", "16 Mbit", "16 Mb", "2000 kB"],
    (parse_duration, 0.0003): ["0.3 ms", "300us", "300 \u00b5s", ".3ms"],
    (parse_duration, 5400): ["90 min", "90m", "1.5h", "5400 seconds"],
    (parse_share, 0.999): ["99.9%", "99,9 %", "99.9 percent"],
    (parse_length, 12_000): ["12 km", "12000m"],
    (parse_integer, 10): ["10", "010", "10.0"],
}


@pytest.mark.parametrize(
    ("parse", "text", "value"),
    [(parse, text, value) for (parse, value), texts in SPELLINGS.items() for text in texts],
)
def test_quantities_are_read_as_people_write_them(parse, text, value):
    assert parse(text) == value


@pytest.mark.parametrize(
    ("parse", "text", "message"),
    [
        (parse_rate, "50", "has no unit"),
        (parse_rate, "50 MB", "is not a rate"),
        (parse_rate, "50 MHz", "is not a rate"),
        (parse_rate, "1,500 Mbit/s", "could mean 1500 or 1.50"),
        (parse_rate, "1,50,0 Mbit/s", "is not a rate"),
        (parse_rate, "-5M", "is negative"),
        (parse_rate, "1e999M", "too large"),
        (parse_rate, "nan", "is not a rate"),
        (parse_size, "5 MB/s", "is not a size"),
        (parse_duration, "5", "has no unit"),
        (parse_share, "0.5", "has no unit"),
        (parse_share, "101%", "0% to 100%"),
        (parse_integer, "1.5", "whole number"),
        (parse_address, "localhost", "has no port"),
        (parse_address, "localhost:65536", "no such port"),
        (parse_address, "127.0.0.256:1", "is not an address"),
        (parse_address, ":6653", "is not an address"),
        (parse_address, "a..b:1", "is not an address"),
    ],
)
def test_a_refusal_names_its_cause(parse, text, message):
    with pytest.raises(InputError, match=message):
        parse(text)


@pytest.mark.parametrize(
    ("text", "address"),
    [
        ("127.0.0.1:1161", ("127.0.0.1", 1161)),
        ("localhost", ("localhost", 161)),
        ("[::1]:1161", ("::1", 1161)),
        ("::1", ("::1", 161)),
    ],
)
def test_addresses(text, address):
    assert parse_address(text, default_port=161) == address
