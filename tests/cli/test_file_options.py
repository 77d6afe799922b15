import pytest
import typer
from typer.testing import CliRunner

from stormroute.cli import file_options
from stormroute.cli.file_options import window_of
from stormroute.ingest.readers.history import HistoryOptions
from stormroute.model.errors import InputError


def invoke(arguments):
    app, seen = typer.Typer(), []

    @app.command()
    def command(
        unit: file_options.Unit = None,
        missing: file_options.Missing = None,
        date_order: file_options.DateOrder = None,
        timezone: file_options.Timezone = None,
        decimal: file_options.DecimalMark = None,
    ):
        seen.append(file_options.history_options(unit, missing, date_order, timezone, decimal))

    result = CliRunner().invoke(app, arguments.split())
    return seen[0] if seen else result.exception


def test_each_flag_reaches_its_option():
    flags = (
        "--unit dBm --missing -99.9 --missing=255 --date-order dmy --timezone +02 --decimal comma"
    )
    assert invoke(flags) == HistoryOptions("dBm", ("-99.9", "255"), "dmy", "+02", "comma")
    assert invoke("") == HistoryOptions()


@pytest.mark.parametrize(
    ("flags", "message"), [("--unit MHz", "not a unit"), ("--timezone Mars", "not a time zone")]
)
def test_a_wrong_value_is_refused(flags, message):
    assert message in str(invoke(flags))


def test_a_window_is_read_in_the_historys_zone_and_must_run_forwards():
    assert window_of("1970-01-02 01:00", None, "Europe/Rome") == (86400, None)
    with pytest.raises(InputError, match="must be later than --from 2022-08-18T16:15Z"):
        window_of("2022-08-18T16:15Z", "2022-08-18T16:15Z")
