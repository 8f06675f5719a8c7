"""Runs the real workbench for a test or a benchmark, and drives its page in Chromium."""

import os
import re
import shutil
import signal
import subprocess
import sys
from contextlib import contextmanager

from playwright.sync_api import expect, sync_playwright

PATIENCE = 240_000  # milliseconds, which is enough to compile a model on a busy machine
_SETTLED = "body:not(.waiting) #bench:not([hidden])"
expect.set_options(timeout=PATIENCE)


class Server:
    def __init__(self, work, *arguments, errors=None):
        command = os.environ.get("BAYES_COMMAND")  # scripts/check-wheel.sh names the one that a wheel installed
        start = [command] if command else [sys.executable, "-m", "bayes"]
        arguments = ["app", "--no-browser", "--work", work, *arguments]
        self.work = work
        self.process = subprocess.Popen(
            [*start, *map(str, arguments)], stdout=subprocess.PIPE, stderr=errors, text=True, cwd=work.parent
        )
        self.address = re.search(r"http://\S+", self.process.stdout.readline())[0]

    def stop(self, how=signal.SIGINT):
        self.process.send_signal(how)
        self.process.stdout.close()
        return self.process.wait(30)

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.stop()


@contextmanager
def chromium():
    """Yield the Chromium that is on the PATH, or else the one from `playwright install chromium`."""
    path = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=path, args=["--disable-background-networking"])


class Workbench:
    """The page, worked through its visible labels as a user would work it."""

    def __init__(self, page):
        self.page = page
        page.set_default_timeout(PATIENCE)

    def button(self, name):
        return self.page.get_by_role("button", name=name, exact=True)

    def tab(self, name):
        self.page.get_by_role("tab", name=name).click()

    def field(self, label):
        return self.page.get_by_label(label, exact=True).locator("visible=true")

    def at_the_start(self):
        expect(self.page.locator("#start:visible, #bench:visible")).to_be_visible()
        if self.page.locator("#bench").is_visible():
            self.button("Start page").click()
        expect(self.page.locator("#start")).to_be_visible()

    def upload(self, *paths):
        self.at_the_start()
        self.page.get_by_label("Choose a file").set_input_files(paths)

    def paste(self, text):
        self.at_the_start()
        self.field("The cells, with their row of headers").fill(text)
        self.button("Use these cells").click()
        expect(self.page.locator("#bench")).to_be_visible()

    def example(self, name):
        self.at_the_start()
        self.field("Example").select_option(name)
        self.button("Open the example").click()
        expect(self.page.locator("#bench")).to_be_visible()

    def cell(self, row, header):
        """``row`` is the number that the grid shows, in a table that has its headers in row 1."""
        expect(self.page.get_by_role("columnheader").nth(1)).to_be_visible()
        column = self.page.locator("[role=columnheader] > span").all_text_contents().index(header)
        return self.page.locator(f"#grid > :nth-child({row}) > :nth-child({column + 1})")

    def type_in(self, row, header, text):
        self.cell(row, header).click()
        self.page.keyboard.type(text)
        self.page.keyboard.press("Enter")

    def reaches(self, state="done"):
        expect(self.page.locator(f"{_SETTLED} .status[data-state={state}]")).to_be_visible()

    def answer(self):
        """Wait for a result that is current, and return its text."""
        return self.page.locator(f"{_SETTLED} #result .dated:not(.stale) .report").text_content()

    def final_answer(self):
        """The same, once every check has had its chance to add a doubt."""
        self.reaches()
        return self.answer()

    def download(self, label):
        with self.page.expect_download() as caught:
            self.button(label).first.click()
        return caught.value.path().read_bytes()
