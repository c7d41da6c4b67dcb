"""Nobody else gets in. Every cluster and folder here is the test's own."""

import os
import stat
import sys
import tempfile
import urllib.error
import urllib.request

import distributed
import pytest

import mse
from mse.common.cache import cache_folder, cached, check_cache
from mse.execution.local_cluster import local_cluster

posix = pytest.mark.skipif(sys.platform == "win32", reason="it sets modes")


def test_a_local_cluster_serves_only_those_with_its_credentials():
    with local_cluster(1) as (client, workers):
        assert client.submit(abs, -1).result(timeout=120) == 1
        assert sys.platform == "win32" or stat.S_IMODE(workers.scratch.stat().st_mode) == 0o700
        for address in (client.scheduler.address, *client.scheduler_info()["workers"]):
            assert address.startswith("tls://127.0.0.1:")
            for tried, security in ((address.replace("tls", "tcp"), None), (address, distributed.Security.temporary())):
                with pytest.raises((OSError, RuntimeError)):
                    arguments = security.get_connection_args("client") if security else {}
                    client.sync(distributed.comm.connect, tried, timeout=0.5, **arguments)
        port = client.cluster.scheduler.http_server.port
        with pytest.raises(urllib.error.HTTPError, match="404"):
            urllib.request.build_opener(urllib.request.ProxyHandler({})).open(
                f"http://127.0.0.1:{port}/json/identity.json"
            )


@pytest.fixture
def shared(tmp_path, monkeypatch):
    """A cache that holds an entry, beside a home and a temporary folder of its own."""
    monkeypatch.setenv("MSE_CACHE_DIR", str(folder := tmp_path / "above/cache"))
    monkeypatch.setattr("platformdirs.user_cache_dir", lambda *_, **__: str(tmp_path / "home"))
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    assert cached(("key",), lambda: "theirs") == "theirs"
    return folder


@posix
@pytest.mark.parametrize("opened", ["..", ".", "fits"])
def test_a_cache_that_others_can_write_to_is_not_read(shared, opened, monkeypatch):
    (shared / opened).chmod(0o777)
    with pytest.warns(mse.ScenarioWarning, match=r"Another user can write to .* MSE_TRUST_CACHE=1"):
        check_cache()
    assert cached(("key",), lambda: "ours") == "ours"
    assert stat.S_IMODE(cache_folder().stat().st_mode) == 0o700
    monkeypatch.setenv("MSE_TRUST_CACHE", "1")
    assert cached(("key",), lambda: "ours") == "theirs"


@posix
def test_a_cache_that_belongs_to_another_user_is_not_read(shared, monkeypatch):
    if os.geteuid() == 0:
        os.chown(next((shared / "fits").iterdir()), 54321, -1)
    else:
        monkeypatch.setattr(os, "geteuid", lambda: 54321)
    with pytest.warns(mse.ScenarioWarning, match="Another user can write to"):
        check_cache()
    assert cached(("key",), lambda: "ours") == "ours"


@posix
@pytest.mark.filterwarnings("error::mse.ScenarioWarning")
def test_a_cache_that_others_can_only_read_is_used(shared):
    shared.parent.chmod(0o1777)
    shared.chmod(0o755)
    check_cache()
    assert cached(("key",), lambda: "ours") == "theirs"


@pytest.mark.parametrize("address", ["s3://bucket/run", "gs://bucket", "simplecache::s3://bucket/run"])
def test_an_address_is_refused_as_an_output_folder(tmp_path, monkeypatch, address):
    monkeypatch.chdir(tmp_path)
    for command in (mse.run, mse.fit, mse.check):
        with pytest.raises(mse.InputError, match="this is an address, and only folders can be written to"):
            command("wreckfish", out=address)
    with pytest.raises(mse.InputError, match="this is an address"):
        mse.init(address, "wreckfish")
    assert not list(tmp_path.iterdir())
