import pytest

from netanomd.errors import InputError
from tests.support.needs import ROOT
from tests.support.processes import netanomd
from tests.support.sites import load_site, topology_of, write_config

ROUTERS = {"A": "192.0.2.1", "B": "[2001:db8::1]:1161"}


def config(folder, routers=ROUTERS, **sections):
    return write_config(folder, topology_of("A-B"), routers, **sections)


def test_the_sample_config_is_accepted_without_a_warning():
    result = netanomd("check", "--config", ROOT / "etc" / "netanomd.toml")
    assert (result.returncode, result.stderr) == (0, "")
    assert "is valid" in result.stdout


def test_check_lists_every_error_at_once_with_its_key(tmp_path):
    path = config(
        tmp_path,
        {"A": "192.0.2.1:99999", "b": "192.0.2.2", "B": {"address": "192.0.2.3", "credentials": "defualt"}},
        poll={"intervall": "5m", "timeout": 2},
        detector={"method": "robsut", "window": 1},
        sislog={},
    )
    result = netanomd("check", "--config", path)
    assert (result.returncode, result.stdout) == (2, "")
    assert sorted(line.removeprefix(f"netanomd: {path}: ") for line in result.stderr.splitlines()) == [
        "detector.method: must be 'robust' or 'paper'; did you mean 'robust'?",
        "detector.window: must be at least 4",
        "poll.intervall: unknown key; did you mean 'interval'?",
        'poll.timeout: a duration needs a unit and quotes, like "2s"',
        "routers[1].address: '192.0.2.1:99999' has no port between 1 and 65535 after its colon",
        "routers[2].name: the topology has no router 'b'; did you mean 'B'?",
        "routers[3].credentials: there is no set 'defualt'; did you mean 'default'?",
        "sislog: unknown key; did you mean 'syslog'?",
    ]


def test_bad_toml_names_the_line(tmp_path):
    (path := tmp_path / "netanomd.toml").write_text("[poll]\ninterval = 5m\n")
    with pytest.raises(InputError, match=r"not valid TOML.*line 2"):
        load_site(path)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_a_config_saved_on_windows_is_the_same(tmp_path, encoding):
    path = config(tmp_path, credentials={"default": {"version": "2c", "community": "grüße"}})
    plain = load_site(path).config
    path.write_bytes(path.read_text().replace("\n", "\r\n").encode(encoding))
    assert load_site(path).config == plain


def test_relative_paths_start_at_the_config_file(tmp_path, monkeypatch):
    monkeypatch.chdir("/")
    loaded = load_site(config(tmp_path)).config
    assert (loaded.store.location, loaded.routers[1].address) == (tmp_path / "netanomd.db", ("2001:db8::1", 1161))


@pytest.mark.parametrize("secret", ["hunter2", {"file": "snmp"}, {"credential": "snmp"}])
def test_a_secret_comes_from_anywhere_and_is_never_printed(tmp_path, monkeypatch, secret):
    (tmp_path / "snmp").write_text("hunter2\r\n")
    monkeypatch.setenv("CREDENTIALS_DIRECTORY", str(tmp_path))
    loaded = load_site(config(tmp_path, credentials={"default": {"version": "2c", "community": secret}})).config
    assert loaded.credentials["default"].community.get_secret_value() == "hunter2"
    assert "hunter2" not in repr(loaded)


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"version": "2c", "comunity": "hunter2"}, "did you mean 'community'"),
        ({"version": "2c", "community": ["hunter2"]}, "must be text in quotes"),
        ({"version": "3", "community": "hunter2"}, "needs user and takes no community"),
        ({"version": "3", "user": "u", "auth_password": "hunter2-long"}, "needs auth_protocol"),
        ({"version": "3", "user": "u", "auth_protocol": "sha256", "auth_password": "hunter2"}, "at least 8 characters"),
        ({"version": "2c", "community": {"file": "absent"}}, "absent: cannot read it"),
    ],
)
def test_an_error_in_credentials_does_not_repeat_the_secret(tmp_path, keys, cause):
    with pytest.raises(InputError, match=cause) as error:
        load_site(config(tmp_path, credentials={"default": keys}))
    assert "hunter2" not in str(error.value)


def test_what_is_allowed_but_odd_is_a_warning(tmp_path):
    site = load_site(write_config(tmp_path, topology_of("A-B", "B-C", "C-D"), ROUTERS))
    assert site.warnings() == [
        "2 routers not in [[routers]], so not polled: C, D",
        "2 links with no interface on a polled router, so never observed: C>D, D>C",
    ]
