import hashlib
import http.server
import socket
import sys
import threading

import pandas as pd
import pooch
import pytest

import robustfa as rf
from robustfa.frames import datasets
from tests.support import ROOT, external

SAMPLE = (ROOT / "tests" / "files" / "samples" / "one.rda").read_bytes()


@pytest.mark.parametrize(
    ("name", "shape"),
    [
        ("hbk", (75, 4)),
        ("aircraft", (23, 5)),
        ("banknote", (200, 7)),
        ("stock611", (611, 12)),
        ("voles", (45, 5)),
    ],
)
def test_data_sets_are_whole_and_numbered_from_one(name, shape):
    frame = external(name) if name in datasets.REMOTE else rf.data(name)
    assert frame.shape == shape
    assert frame.index.equals(pd.RangeIndex(1, shape[0] + 1))


def test_european_is_labelled_by_country():
    assert rf.data("european").loc["AL", "inhab_doc"] == 2100


def test_bfi_keeps_the_row_names_and_the_gaps_of_r():
    bfi = rf.data("bfi")
    assert (bfi.shape, bfi.index[0], bfi.isna().sum().sum()) == ((2800, 28), 61617, 731)


@pytest.mark.parametrize("content", [b"", b"<html>Not found</html>", SAMPLE, SAMPLE[:60]])
@pytest.mark.parametrize("name", datasets.REMOTE)
def test_a_wrong_file_in_the_data_folder_is_named(monkeypatch, tmp_path, name, content):
    monkeypatch.setenv("ROBUSTFA_DATA", str(tmp_path))
    (tmp_path / datasets.REMOTE[name].filename).write_bytes(content)
    with pytest.raises(rf.RobustFaError, match=r"rda is not R's data set .* replace it by http"):
        rf.data(name)


def test_an_unknown_name_lists_the_known():
    with pytest.raises(rf.RobustFaError, match="'hbk', 'aircraft'"):
        rf.data("iris")


@pytest.fixture
def point_at(monkeypatch, tmp_path):
    monkeypatch.delenv("ROBUSTFA_DATA", raising=False)
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    monkeypatch.setattr(pooch, "os_cache", lambda name: tmp_path)

    def redirect(port, content=SAMPLE):
        url = f"http://127.0.0.1:{port}/stock611.rda"
        remote = datasets.Remote(url, hashlib.sha256(content).hexdigest())
        monkeypatch.setitem(datasets.REMOTE, "stock611", remote)

    return redirect


@pytest.fixture
def server():
    class Handler(http.server.BaseHTTPRequestHandler):
        def do_GET(self):
            self.server.requests += 1
            self.send_response(200)
            self.end_headers()
            self.wfile.write(SAMPLE)

    with http.server.HTTPServer(("127.0.0.1", 0), Handler) as running:
        running.requests = 0
        threading.Thread(target=running.serve_forever, args=(0.01,), daemon=True).start()
        yield running
        running.shutdown()


def test_a_download_happens_once(point_at, server):
    point_at(server.server_port)
    assert rf.data("stock611").equals(rf.data("stock611"))
    assert server.requests == 1


def test_a_corrupt_download_is_not_kept(point_at, server, tmp_path):
    point_at(server.server_port, b"other bytes")
    with pytest.raises(rf.RobustFaError, match="checksum"):
        rf.data("stock611")
    assert not list(tmp_path.iterdir())


def test_offline_the_error_says_where_to_get_and_put_the_file(point_at, tmp_path):
    with socket.socket() as unlistening:
        unlistening.bind(("127.0.0.1", 0))
        point_at(unlistening.getsockname()[1])
        with pytest.raises(rf.RobustFaError, match=r"Get http://.*ROBUSTFA_DATA") as caught:
            rf.data("stock611")
    assert str(tmp_path) in str(caught.value)


def test_a_missing_extra_says_how_to_install_it(monkeypatch):
    monkeypatch.setitem(sys.modules, "rdata", None)
    with pytest.raises(rf.RobustFaError, match=r"pip install.*\[files\]"):
        rf.data("voles")
