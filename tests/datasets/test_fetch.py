import hashlib
import threading
from functools import partial
from http.server import HTTPServer, SimpleHTTPRequestHandler

import pooch
import pytest

from mne_mrcp.datasets._fetch import fetch

CONTENT = b"made up"
SHA256 = hashlib.sha256(CONTENT).hexdigest()


@pytest.fixture
def url(tmp_path, monkeypatch):
    """A loopback server with one good file and one bad one."""
    (tmp_path / "good").write_bytes(CONTENT)
    (tmp_path / "bad").write_bytes(b"something else")
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    monkeypatch.delenv("MNE_MRCP_DATA", raising=False)
    monkeypatch.setattr(pooch, "os_cache", lambda _: tmp_path / "cache")
    handler = partial(SimpleHTTPRequestHandler, directory=tmp_path)
    with HTTPServer(("127.0.0.1", 0), handler) as server:
        threading.Thread(target=server.serve_forever, args=[0.01]).start()
        yield f"http://127.0.0.1:{server.server_port}/"
        server.shutdown()


def test_download_falls_back_and_happens_once(url, tmp_path):
    urls = [url + "missing", url + "bad", url + "good"]
    file = fetch("set/x", urls, SHA256, path=tmp_path / "data")
    assert file == tmp_path / "data/set/x" and file.read_bytes() == CONTENT
    assert fetch("set/x", [], SHA256, path=tmp_path / "data") == file


def test_a_read_only_folder_sends_downloads_to_the_cache(url, tmp_path, monkeypatch):
    monkeypatch.setenv("MNE_MRCP_DATA", str(tmp_path / "data"))
    monkeypatch.setattr("os.access", lambda *_: False)
    assert fetch("x", [url + "good"], SHA256, path=None) == tmp_path / "cache/x"


def test_failures_say_what_to_do_and_keep_the_users_file(url, tmp_path):
    with pytest.raises(OSError, match="Fetch it yourself"):
        fetch("x", [url + "bad"], SHA256, path=None)
    assert not (tmp_path / "cache/x").exists()
    with pytest.raises(ValueError, match="damaged"):
        fetch("bad", [url + "good"], SHA256, path=tmp_path)
    assert (tmp_path / "bad").read_bytes() == b"something else"
