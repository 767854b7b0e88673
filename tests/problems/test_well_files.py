"""Downloads, from a server that the tests start on this machine."""

import hashlib
import threading
from functools import partial
from http.server import HTTPServer, SimpleHTTPRequestHandler

import numpy as np
import pytest

from combiset.problems import wells
from combiset.problems.published import well_files

NAME = well_files.CASES["A2"]


class Handler(SimpleHTTPRequestHandler):
    def log_request(self, code):
        self.server.requests.append(self.path)

    def do_GET(self):
        if not self.server.hang_up:
            super().do_GET()


@pytest.fixture
def server(tmp_path, monkeypatch):
    """Serves small-numbered tables of the right shapes, whose checksums are the pinned ones."""
    folder = tmp_path / "served"
    folder.mkdir()
    for name, columns in ((NAME, 25), (well_files.SOURCES, 2)):
        np.savetxt(folder / name, np.arange(2601 * columns).reshape(2601, -1) % 7, fmt="%d")
        checksum = hashlib.sha256((folder / name).read_bytes()).hexdigest()
        monkeypatch.setitem(well_files.SHA256, name, checksum)
    with HTTPServer(("127.0.0.1", 0), partial(Handler, directory=folder)) as http:
        http.folder, http.requests, http.hang_up = folder, [], False
        monkeypatch.setenv("no_proxy", "127.0.0.1")
        monkeypatch.setattr(well_files, "BASE_URL", f"http://127.0.0.1:{http.server_port}/")
        threading.Thread(target=partial(http.serve_forever, 0.01), daemon=True).start()
        yield http
        http.shutdown()


def test_the_pinned_checksums_are_those_of_the_public_files(data):
    found = {n: hashlib.sha256((data / "wells" / n).read_bytes()) for n in well_files.SHA256}
    assert {name: sha.hexdigest() for name, sha in found.items()} == well_files.SHA256


def test_files_are_fetched_once_and_again_if_damaged(server, user_cache):
    problem = wells(case="A2", download=True)
    assert problem.objective.identity == wells(server.folder, "A2").objective.identity
    assert problem.best_known is None  # the stored optimum of A2 is for other numbers
    well_files.download_case("A2")
    assert server.requests == [f"/{NAME}", f"/{well_files.SOURCES}"]
    (user_cache / "wells" / NAME).write_text("cut")
    folder = well_files.download_case("A2")
    assert (folder / NAME).read_bytes() == (server.folder / NAME).read_bytes()


def test_a_wrong_checksum_leaves_no_file(server, user_cache, refused):
    (server.folder / NAME).write_text("1 2 3\n")
    refused("does not match its checksum", wells, case="A2", download=True)
    assert not list((user_cache / "wells").iterdir())


def test_failures_of_the_server_are_named(server, refused):
    refused("HTTP 404", wells, case="B1", download=True)
    server.hang_up = True
    refused("ConnectionError", wells, case="A2", download=True)


def test_an_unusable_cache_folder_is_named(server, user_cache, refused):
    user_cache.write_text("a file")
    refused("COMBISET_CACHE", wells, case="A2", download=True)
