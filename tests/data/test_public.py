import functools
import hashlib
import threading
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer

import pytest

from scripts import derive_figures
from simstudy.data import download

SIZES = {
    "battistin": 30006, "oreopoulos": 73954, "lalive": 9734, "cps": 170693, "lee": 6558,
    "senate": 1297, "headstart": 2783, "meyersson": 2629, "matsudaira_read": 68798,
    "matsudaira_math": 68798, "jacob_lefgren_read": 70831, "jacob_lefgren_math": 70831,
    "lundqvist": 2511,
}  # fmt: skip


@pytest.mark.parametrize("name", SIZES)
def test_data_sets_have_their_published_sizes(public, name):
    assert len(public(name)) == SIZES[name]


@pytest.mark.parametrize(
    ("name", "data"), [("cps_by_age", "cps"), ("battistin_support", "battistin")]
)
def test_shipped_figures_are_those_of_the_data(public, name, data):
    public(data)
    assert getattr(derive_figures, name)() == (derive_figures.FOLDER / f"{name}.csv").read_text()


@pytest.fixture
def server(tmp_path, monkeypatch):
    """A server on loopback with one pinned file, and an empty cache."""
    (tmp_path / "served").mkdir()
    (tmp_path / "served/a.csv").write_bytes(b"x\n1\n")
    handler = functools.partial(SimpleHTTPRequestHandler, directory=tmp_path / "served")
    with ThreadingHTTPServer(("127.0.0.1", 0), handler) as running:
        threading.Thread(target=running.serve_forever, daemon=True).start()
        url = f"http://127.0.0.1:{running.server_port}/a.csv"
        source = download.Source(url, hashlib.sha256(b"x\n1\n").hexdigest())
        monkeypatch.setattr(download, "sources", lambda: {"a.csv": source})
        monkeypatch.setattr(download, "cache_folder", lambda: tmp_path / "cache")
        monkeypatch.setenv("SIMSTUDY_DATA", str(tmp_path))
        monkeypatch.setenv("no_proxy", "127.0.0.1")
        monkeypatch.delenv("SIMSTUDY_OFFLINE")
        yield url
        running.shutdown()


def test_a_download_is_checked_and_cached(server, tmp_path):
    path = download.locate("a.csv")
    (tmp_path / "served/a.csv").unlink()
    assert download.locate("a.csv") == path
    assert path.read_bytes() == b"x\n1\n"


@pytest.mark.parametrize(
    ("content", "cause"), [(None, "Cannot download"), (b"changed", "wrong hash")]
)
def test_a_failed_download_says_what_to_put_where(server, tmp_path, content, cause):
    served = tmp_path / "served/a.csv"
    served.write_bytes(content) if content else served.unlink()
    with pytest.raises(download.MissingDataError, match=cause) as error:
        download.locate("a.csv")
    assert server in str(error.value)
    assert str(tmp_path / "cache/data") in str(error.value)
    assert not (tmp_path / "cache/data/a.csv").exists()


def test_the_users_folder_comes_first_and_is_checked_too(server, tmp_path):
    (tmp_path / "a.csv").write_bytes(b"x\n1\n")
    assert download.locate("a.csv") == tmp_path / "a.csv"
    (tmp_path / "a.csv").write_bytes(b"x\n2\n")
    with pytest.raises(download.MissingDataError, match="wrong hash"):
        download.locate("a.csv")
