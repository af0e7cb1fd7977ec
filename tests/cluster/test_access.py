"""TLS and the dashboard, on loopback. The tests on several nodes show who is refused."""

import importlib.util
import logging
import re
import socket
import urllib.request

import dask
import pytest
import studies

from simstudy import InputError
from simstudy.execution.launchers import clusters
from simstudy.execution.launchers.access import Access, parse_dashboard_address

pytest.importorskip("bokeh")
pytest.importorskip("cryptography")

REQUIRED = {"distributed.comm.require-encryption": True}


@pytest.mark.parametrize(
    ("text", "address"),
    [
        ("", "127.0.0.1:8787"),
        ("9000", "127.0.0.1:9000"),
        (":9000", "127.0.0.1:9000"),
        ("localhost", "127.0.0.1:8787"),
        ("127.0.0.2:0", "127.0.0.2:0"),
    ],
)
def test_the_dashboard_is_on_loopback_unless_a_host_is_named(caplog, text, address):
    assert parse_dashboard_address(text) == address
    assert not caplog.text


@pytest.mark.parametrize("text", ["99999", "http://here", "a:b", "1:2:3"])
def test_a_bad_address_is_refused(text):
    with pytest.raises(InputError, match="HOST:PORT"):
        parse_dashboard_address(text)


@pytest.mark.filterwarnings("ignore:Port")
def test_the_dashboard_is_served_where_the_run_says_even_if_its_port_is_taken(caplog):
    caplog.set_level(logging.INFO, "simstudy")
    with socket.create_server(("127.0.0.1", 0)) as taken:
        access = Access(dashboard=f"127.0.0.1:{taken.getsockname()[1]}")
        with clusters.embedded(1, clusters.Demand(1, 0), access):
            link, *_ = re.findall(r"is at (http://127\.0\.0\.1:\d+/status)", caplog.text)
            direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))
            assert b"Bokeh" in direct.open(link, timeout=60).read()


@pytest.mark.parametrize(
    ("option", "package", "message"),
    [("--dashboard", "bokeh", "dashboard extra"), ("--tls", "cryptography", "needs the package")],
)
def test_a_missing_package_is_named(cli, tmp_path, monkeypatch, option, package, message):
    find = importlib.util.find_spec
    monkeypatch.setattr(importlib.util, "find_spec", lambda n: None if n == package else find(n))
    result = cli("run", studies.write_spec(tmp_path / "s.toml"), "--out", tmp_path / "s", option)
    assert result.returncode == 2
    assert message in result.stderr


@pytest.mark.parametrize(
    ("choice", "is_exposed", "is_used"),
    [(None, False, False), (None, True, True), (True, False, True), (False, True, False)],
)
def test_tls_is_on_by_default_beyond_loopback(caplog, choice, is_exposed, is_used):
    assert Access(choice).needs_tls(is_exposed=is_exposed) == is_used
    assert ("TLS is off" in caplog.text) == (choice is False)


@pytest.mark.parametrize("seconds", [0, 1e9], ids=["threads", "processes"])
def test_a_site_that_requires_encryption_gets_it_in_a_local_run(seconds):
    expected = studies.run(studies.study())
    with dask.config.set(REQUIRED):
        with clusters.embedded(2, clusters.Demand(2, seconds)) as client:
            assert client.scheduler.address.startswith("tls://127.0.0.1:")
            studies.assert_same_bits(studies.run(studies.study(), client=client), expected)
        with pytest.raises(InputError, match="cannot be turned off"):
            Access(tls=False).needs_tls(is_exposed=False)
