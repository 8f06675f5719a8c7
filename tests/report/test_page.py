"""A report whose labels are HTML, mathematics and spreadsheet formulas."""

import csv
import html
import os
import re
import shutil
import subprocess
import threading
from http.server import BaseHTTPRequestHandler, HTTPServer

import pandas as pd
import pytest

import bayes

LABELS = ["<img src=x onerror=console.error(1)>", r"$5 or $\frac{6", "=1+1", "</svg><script>console.error(2)</script>"]
BROWSER = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)


@pytest.fixture(scope="module")
def out(tmp_path_factory):
    table = pd.DataFrame({"trial": LABELS, "ai": [3, 9, 5, 7], "n1i": 80, "ci": 10, "n2i": 80, "followup": "1 year"})
    folder = tmp_path_factory.mktemp("page")
    bayes.Trials(table, bootstrap=20, caveat="<b>bold</b>").fit(seed=1).write(folder)
    return folder


def test_labels_stay_text(out):
    page = (out / "report.html").read_text(encoding="utf-8")
    assert not re.search("<script|<img src=x|<b>bold", page)
    assert all(label in html.unescape(page) for label in LABELS)
    for name in ("estimates.csv", "effect_sizes.csv"):
        cells = [cell for row in csv.reader((out / name).read_text(encoding="utf-8").splitlines()) for cell in row]
        assert any("=1+1" in cell for cell in cells) and not any(cell.startswith("=") for cell in cells)


def test_the_page_refers_to_nothing_outside_itself(out):
    page = (out / "report.html").read_text(encoding="utf-8")
    targets = re.findall(r'(?:src|href)="([^"]*)"', page) + re.findall(r"url\(([^)]*)\)", page)
    assert targets and all(target.startswith(("#", "data:")) for target in targets)


@pytest.mark.skipif(BROWSER is None, reason="needs Chromium")
def test_a_browser_loads_it_with_no_error_and_no_request(out, tmp_path):
    requests = []

    class Page(BaseHTTPRequestHandler):
        def do_GET(self):
            requests.append(self.path)
            self.send_response(200)
            self.send_header("Content-Type", "text/html")
            self.end_headers()
            self.wfile.write((out / "report.html").read_bytes())

    with HTTPServer(("127.0.0.1", 0), Page) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        flags = ["--headless", "--disable-gpu", "--disable-background-networking", "--no-proxy-server"]
        flags += ["--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"]  # a failed request is a console error
        flags += ["--enable-logging=stderr", f"--user-data-dir={tmp_path}", "--dump-dom"]
        flags += ["--no-sandbox"] * (os.geteuid() == 0)
        address = f"http://127.0.0.1:{server.server_port}/report.html"
        done = subprocess.run([BROWSER, *flags, address], capture_output=True, text=True, timeout=120)
        server.shutdown()
    assert "4 trials, 640 participants" in done.stdout
    assert "CONSOLE" not in done.stderr
    assert requests == ["/report.html"]
