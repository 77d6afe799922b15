import pytest

from stormroute.ingest.readers.times import parse_time, parse_zone
from stormroute.model.errors import InputError

QUARTER_PAST_FOUR = 1660839300


@pytest.mark.parametrize(
    "text",
    [
        *("2022-08-18T16:15Z", "2022-08-18t16:15:00z", "2022-08-18T16:15:00.000000000Z"),
        *("2022-08-18 16:15", "2022/8/18 16:15:00 UTC", "20220818T161500Z", "20220818161500"),
        *("2022-08-18T18:15+02:00", "2022-08-18 09:15:00 −0700", "2022-08-18 21:45 GMT+5:30"),
        *("2022-08-18 18:15:00 +0200 CEST", "18.08.2022 16:15", "18/08/2022 16.15"),
        *("8/18/22 4:15 PM", "8/18/2022, 4:15:00\u202fp.m.", "18-Aug-2022 16:15"),
        *("Aug 18, 2022 4:15 pm", "Thu, 18 Aug 2022 16:15:00 GMT", "18th August 2022 at 16:15"),
        *("1660839300", "1660839300.0", "1660839300000", "1660839300000000000", "1.6608393e9"),
    ],
)
def test_one_moment_in_many_spellings(text):
    assert parse_time(text) == QUARTER_PAST_FOUR


@pytest.mark.parametrize("text", ["2022-08-19", "2022-08-18 24:00", "8/19/2022 12:00 AM"])
def test_midnight(text):
    assert parse_time(text) == 1660867200


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("03/04/2026", "day or the month first"),
        ("22-08-18 16:15", "year first or last"),
        ("2022-08-18 16:15 IST", "write an offset"),
        ("1.66084E+12", "spreadsheet has rounded"),
        ("2022-02-30", "is not a time"),
        ("16:15", "is not a time"),
        ("0001-01-01T00:00Z", "outside the years"),
    ],
)
def test_a_doubtful_time_is_refused(text, message):
    with pytest.raises(InputError, match=message):
        parse_time(text)


def test_a_misspelt_zone_gets_a_suggestion():
    with pytest.raises(InputError, match="did you mean 'Europe/Rome'"):
        parse_zone("europe/roma")
