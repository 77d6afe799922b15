"""Recognising and reading radios, served by snmpsim."""

import asyncio
import csv
import shutil
from contextlib import closing

import pytest

from stormroute.ingest.radios.radio import RadioReader
from stormroute.ingest.radios.radio_profiles import Profile, load_profiles
from stormroute.ingest.radios.radio_report import Figures
from stormroute.ingest.radios.snmp_agent import CustomOids, SnmpAgent
from stormroute.ingest.radios.snmp_engines import Engines
from stormroute.ingest.radios.snmp_session import RadioError
from tests.snmp_rig import AIRFIBER, ENTERPRISES, LOOPBACK, airfiber, snmpsim

M = 1_000_000
PEER = "36.164.60.7.200.9"
GAUGE = 66


def table(prefix, columns, rows):
    return {
        f"{prefix}.{column}.{index}": value
        for index, values in rows.items()
        for column, value in zip(columns, values, strict=True)
    }


def up(tx, rx, rsl):
    return Figures(True, tx, rx, rsl)


def down(rsl, rx=0):
    return Figures(False, 0, rx, rsl)


def siae(links, radios):
    return table("3373.1103.80.17.1", (10, 11), links) | table("3373.1103.80.12.1", (3, 13), radios)


def mimosa(connected):
    streams = table("43356.2.1.2.6.2.1", (2, 5), {1: (60, 90), 2: (30, 45)})
    chains = table("43356.2.1.2.6.1.1", (3,), {1: (-661,), 2: (-652,)})
    return streams | chains | {"43356.2.1.2.3.3.0": connected}


AVIAT = "2509.9", ("3.2.1.1.11", "3.2.1.1.12", "15.2.2.1.4", "3.2.4.1.2")
CAMBIUM = "17713.11", ("20.2", "20.1", "12.12", "20.5")
CERAGON = "2281.10", ("7.4.1.1.7", "7.4.1.1.11", "5.1.1.2", "7.1.1.2")
SAF = {
    f"7571.100.1.1.7.10.{oid}.0": value
    for modem, values in {1: (5000, 6000, -61, 2), 2: (7000, 8000, -59, 1)}.items()
    for oid, value in zip(
        (f"3.{modem}.10", f"3.{modem}.9", f"2.{modem}.3", f"3.{modem}.1"), values, strict=True
    )
}
# Each recording, a word of its model, and what it must read as.
CASES = {
    "airfiber": (airfiber(), "airFiber", up(30 * M, 40 * M, -50)),
    "rates-only": (table(AIRFIBER, (6, 5), {1: (7, 8)}), "airFiber", up(7, 8, None)),
    "second-radio": (table(AIRFIBER, (6, 5, 11), {2: (7, 8, -60)}), "airFiber", up(7, 8, -60)),
    "ltu": (
        table("41112.1.10.1.4.1", (3, 4, 5), {PEER: (1000, 2000, -66)}),
        "LTU",
        up(M, 2 * M, -66),
    ),
    "ltu-alone": ({"41112.1.10.1.3.4.0": "v2"}, "LTU", Figures(False)),
    "af60": (
        table("41112.1.11.1.3.1", (7, 8, 3), {f"{PEER}.1": (3000, 4000, -61)}),
        "60",
        up(3 * M, 4 * M, -61),
    ),
    "wave-alone": ({"41112.1.11.1.2.4.1": "v3"}, "Wave", Figures(False)),
    "airmax": (table("41112.1.4.5.1", (9, 10, 5), {3: (M, M, -77)}), "airMAX", up(M, M, -77)),
    "aviat": (
        table(*AVIAT, {7: (1000, 2000, -555, 1), 9: (9000, 9000, -400, 2)}),
        "Aviat",
        up(M, 2 * M, -55.5),
    ),
    "cambium": (table(*CAMBIUM, {0: (5000, 6000, -701, 0)}), "Cambium", up(5 * M, 6 * M, -70.1)),
    "cambium-searching": (table(*CAMBIUM, {0: (5000, 6000, -701, 2)}), "Cambium", down(-70.1)),
    "ceragon": (
        table(*CERAGON, {i: (1000, 2000, -40 - i, -9900 if i < 3 else -3500) for i in range(1, 9)}),
        "Ceragon",
        up(6 * M, 12 * M, -43),
    ),
    "dragonwave": (
        table("7262.2.4.5.2.1.1", (7, 6, 3), {1: (10_000, 20_000, -480), 2: (10_000, 0, -471)}),
        "DragonWave",
        up(2 * M, 2 * M, -47.1),
    ),
    "ericsson": (
        table("193.223.2.7.1.1", (46, 1), {220202: (9000, "-63.2")}),
        "Ericsson",
        up(9 * M, None, -63.2),
    ),
    "mikrotik": (table("14988.1.1.1.1.1", (2, 3, 4), {5: (M, M, -80)}), "station", up(M, M, -80)),
    "mikrotik-60": (
        table("14988.1.1.1.8.1", (13, 12, 4), {2: (385, -68, 1)})
        | table("14988.1.1.1.1.1", (2, 3, 4), {5: (M, M, -80)}),
        "60 GHz",
        up(385 * M, None, -68),
    ),
    "mimosa": (mimosa(1), "Mimosa", up(90 * M, 135 * M, -65.2)),
    "mimosa-apart": (mimosa(2), "Mimosa", down(-65.2)),
    "ray": (table("33555.1", ("2.1.13", "3.2.1"), {0: (8000, -700)}), "RAy", up(8 * M, None, -70)),
    "ray3": (table("33555.4", ("2.1.13", "3.2.1"), {0: (1000, -710)}), "RAy3", up(M, None, -71)),
    "saf": (SAF, "SAF", up(5 * M, 6 * M, -61)),
    "siae": (
        siae({"1.1": (1000, 2000), "1.2": (4000, 4000)}, {1: (-88, 5), 2: (-52, 1)}),
        "SIAE",
        up(4 * M, 4 * M, -52),
    ),
    "siae-two-links": (
        siae({"1.1": (1000, 2000), "2.1": (4000, 4000)}, {1: (-51, 1), 2: (-88, 5)}),
        "SIAE",
        up(M, 2 * M, -51),
    ),
    "dead-by-state": (airfiber(state=0), "airFiber", down(-50)),
    "dead-by-rates": (airfiber(0, 0), "airFiber", down(-50)),
    "dead-by-signal": (airfiber(rsl=-99, state=None), "airFiber", down(-99)),
    "alive-by-state": (airfiber(1, 2, rsl=-99), "airFiber", up(1, 2, -99)),
    "nulls": (airfiber(None, None, None, None), "airFiber", up(None, None, None)),
    "one-null-carrier": (
        table(AIRFIBER, (6, 5), {1: (None, 2), 2: (3, 4)}),
        "airFiber",
        up(None, 6, None),
    ),
    "error-codes": (airfiber(-1, (GAUGE, 2**32 - 1), 0), "airFiber", up(None, None, None)),
    "wrapped": (
        airfiber(2_500 * M - 2**32, (GAUGE, 3_000 * M), (GAUGE, 2**32 - 61)),
        "airFiber",
        up(2_500 * M, 3_000 * M, -61),
    ),
    "text": (airfiber("nan", " 12 ", "-61.5 dBm"), "airFiber", up(None, 12, -61.5)),
    "unreadable-signal": (
        airfiber(rsl=("2:error", "op=get,status=genError,value=-50")),
        "airFiber",
        up(30 * M, 40 * M, None),
    ),
}
UNKNOWN = table("99999.1", (1, 2, 3), {4: (25, 35, 612), 5: (1, 2, 700)})


@pytest.fixture(scope="module")
def port(tmp_path_factory):
    recordings = {name: values for name, (values, _, _) in CASES.items()} | {"unknown": UNKNOWN}
    with snmpsim(tmp_path_factory.mktemp("radios"), recordings) as port:
        yield port


@pytest.fixture(scope="module")
def read():
    """Reads twice, since the first reading surveys the radio and the second does not."""

    def read(port, community, **options):
        agent = SnmpAgent(LOOPBACK, port, community=community, **options)
        reader = RadioReader(agent, engines, load_profiles())
        first, second = runner.run(reader.read()), runner.run(reader.read())
        assert (first.profile, first.carriers.keys()) == (second.profile, second.carriers.keys())
        assert first.figures.tx_bps == second.figures.tx_bps
        return second

    with asyncio.Runner() as runner, closing(Engines()) as engines:
        yield read


@pytest.mark.parametrize("version", ["1", "2c"])
@pytest.mark.parametrize("name", CASES)
def test_a_radio_is_recognised_and_read(read, port, name, version):
    _, model, figures = CASES[name]
    report = read(port, name, version=version)
    assert model in report.profile.model
    assert report.figures == figures


def test_every_profile_has_a_case(read, port):
    assert {read(port, name).profile for name in CASES} == set(load_profiles())


def test_a_profile_of_whole_oids_outranks_those_after_it(port):
    own = Profile("mine", tx=f"{ENTERPRISES}.{AIRFIBER}.5.1")

    async def read():
        with closing(Engines()) as engines:
            agent = SnmpAgent(LOOPBACK, port, community="airfiber")
            return await RadioReader(agent, engines, (own, *load_profiles())).read()

    assert asyncio.run(read()).figures == up(40 * M, None, None)


def test_an_index_picks_one_carrier_or_those_that_start_with_it(read, port):
    assert read(port, "ceragon", index="5").figures == up(M, 2 * M, -45)
    assert read(port, "saf", index="2").figures == Figures(False, 7 * M, 8 * M, -59)
    assert read(port, "siae", index="1").figures == up(4 * M, 4 * M, -52)
    assert read(port, "ltu-alone", index=PEER).figures == Figures(False)


def test_any_radio_is_read_by_its_oids(read, port):
    tx, rx, rsl = (f"{ENTERPRISES}.99999.1.{column}" for column in (1, 2, 3))
    cells = CustomOids(f"{tx}.4", f"{rx}.4", 1e6, f"{rsl}.4", -0.1)
    assert read(port, "unknown", oids=cells).figures == up(25 * M, 35 * M, -61.2)
    assert read(port, "unknown", oids=CustomOids(tx, rx)).figures == up(26, 37, None)
    signal = CustomOids(rsl=rsl, rsl_scale=-0.1)
    assert read(port, "unknown", oids=signal, index="5").figures == up(None, None, -70)


@pytest.mark.parametrize(
    ("name", "options", "message"),
    [
        ("unknown", {}, "not a radio that stormroute knows"),
        ("unknown", {"version": "1"}, "not a radio that stormroute knows"),
        ("unknown", {"oids": CustomOids(f"{ENTERPRISES}.99999.7")}, "nothing at the given `oids`"),
        ("aviat", {"index": "8"}, "no index 8. Choose from 7, 9"),
    ],
)
def test_a_slip_in_the_settings_is_an_error_and_not_a_dead_link(read, port, name, options, message):
    with pytest.raises(RadioError, match=message):
        read(port, name, **options)


def test_real_recordings_read_as_their_sources_say(read, shared_data, tmp_path):
    for recording in (shared_data / "radios").glob("*.snmprec"):
        shutil.copy(recording, tmp_path)
    rows = list(csv.DictReader((shared_data / "radios/expected.csv").read_text().splitlines()))
    assert len(rows) == 19
    with snmpsim(tmp_path, {}) as port:
        reports = {row["walk"]: read(port, row["walk"]) for row in rows}
    for row in rows:
        report = reports[row["walk"]]
        assert report.profile.model.split()[0] == row["vendor_model"].split()[0]
        assert report.profile.kind == row["kind"]
        works = row["walk"] not in ("ubnt-wave-nopeer", "siae-80hdx-down")
        assert report.figures.up == works
        values = [float(row[key]) if row[key] else None for key in ("tx_bps", "rx_bps", "rssi_dbm")]
        assert Figures(works, *values) in (report.carriers.values() or [report.figures])
    assert reports["mimosa-b5c"].figures == up(600 * M, 720 * M, -58.9)
    assert reports["siae-alfoplus2"].figures.tx_bps == 1_421_636_000
    assert reports["saf-integra-x"].figures.tx_bps == 2 * 769_076_000
    assert not reports["ceragon-ceraos"].carriers["268451906"].up
