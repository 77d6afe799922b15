import pytest

from stormroute.ingest.radios.radio_profiles import PROFILES_VARIABLE, Profile, load_profiles
from stormroute.model.errors import InputError

ACME = '[[radio]]\nmodel = "Acmé"\ntx = "1.3.6.1.4.1.99999.1"\n'


@pytest.fixture
def file(tmp_path, monkeypatch):
    monkeypatch.setenv(PROFILES_VARIABLE, str(tmp_path / "radios.toml"))
    return tmp_path / "radios.toml"


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_the_users_profiles_come_before_ours(file, encoding):
    file.write_text(ACME, encoding, newline="\r\n")
    first, *ours = load_profiles()
    assert first == Profile("Acmé", tx="1.3.6.1.4.1.99999.1")
    assert ours[0].model == "Ubiquiti airFiber"


def test_a_legacy_encoding_is_refused(file):
    file.write_text(ACME, "cp1252")
    with pytest.raises(InputError, match="Save it as UTF-8"):
        load_profiles()


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (None, "No such file"),
        (ACME + "scael = 1", "unknown field `scael`"),
        (ACME + "scale = 0", "scale"),
        (ACME + "scale = ", "line 4|end of document"),
        (ACME + 'rx = "ifSpeed.1"', "not a numeric OID"),
        (ACME + 'rx = "1.3.6.*.1"', "indexes"),
        (ACME + 'state = "1.3.6.1"', "either `up` or `down`"),
        ('[[radio]]\nmodel = "Acme"', "at least one of"),
    ],
)
def test_a_bad_file_is_named_with_its_fault(file, text, message):
    if text:
        file.write_text(text)
    with pytest.raises(InputError, match=f"radios.toml: .*({message})"):
        load_profiles()
