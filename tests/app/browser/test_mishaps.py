"""What happens in Chromium when a file is bad, a fit is cancelled, or a process or a tab goes away."""

import json
import os
import signal
import subprocess
import sys
import time
import tomllib
from pathlib import Path

import pytest
from playwright.sync_api import expect
from workbench import Server

import bayes

PAIRS = "trial,ai,n1i,ci,n2i\nAlder,10,100,20,100\nBirch,15,200,30,200\n"


def workers(server):
    listed = subprocess.run(
        ["pgrep", "-P", str(server.process.pid), "-f", "spawn_main"], capture_output=True, text=True
    )
    return list(map(int, listed.stdout.split()))


def is_running(pid):
    state = subprocess.run(["ps", "-o", "state=", "-p", str(pid)], capture_output=True, text=True).stdout
    return state.strip() not in ("", "Z")


@pytest.mark.parametrize(
    ("name", "content", "cause"),
    [
        ("trials.csv", b"%PDF-1.7 and so on", "the file is a PDF"),
        ("trials.xlsx", b"not a workbook", "cannot be read"),
        ("trials.csv", b"", "the file is empty"),
        ("model.toml", b'model = "trials"\ndata = "../secret.csv"', "which was not among those chosen"),
    ],
)
def test_a_bad_file_is_explained_and_leaves_nothing_behind(app, server, name, content, cause):
    before = set(server.work.glob("*/"))
    app.upload({"name": name, "mimeType": "application/octet-stream", "buffer": content})
    expect(app.page.locator("#notice")).to_contain_text(cause)
    assert set(server.work.glob("*/")) == before


def test_a_sampler_shows_progress_can_be_cancelled_and_may_die(app, server):
    table = bayes.examples()["depression"] / "scores.csv"
    app.upload(table)
    app.tab("What it means")
    app.field("Kind of analysis").select_option("rtm-normal")
    app.tab("All settings")
    typed = {
        "Pre (required)": "baseline",
        "Post (required)": "two_months",
        "Above": "19.5",
        "Draws": "100000",
        "Chains": "64",
    }
    for label, text in typed.items():
        app.page.locator("#settings").get_by_label(label, exact=True).fill(text)
        app.page.keyboard.press("Tab")
    app.field("Design").select_option("selected")
    app.field("Drop missing").select_option("yes")
    expect(app.page.locator(".step")).to_have_text("Sampling")
    expect(app.page.locator("progress[value]")).to_be_visible()
    app.button("Cancel").click()
    app.reaches("cancelled")
    app.tab("Download")
    expect(app.button("The report, as a web page")).to_be_disabled()

    app.button("Run it again").click()
    expect(app.page.locator(".step")).to_have_text("Sampling")
    for pid in workers(server):
        os.kill(pid, signal.SIGKILL)
    app.reaches("failed")
    expect(app.page.locator(".status")).to_contain_text("ended unexpectedly")

    for label in ("Draws", "Chains"):
        app.field(label).fill("")
        app.page.keyboard.press("Tab")
    app.reaches()
    settings = {"pre": "baseline", "post": "two_months", "above": 19.5, "design": "selected", "drop_missing": True}
    opening = bayes.RtmNormal(table, **settings, seed=1).fit(skip="all").opening()
    assert all(cell in app.answer() for cell in [opening.finding, *opening.figures[0].values()])


def test_a_reload_a_closed_tab_and_a_restart_lose_no_edits(tab, tmp_path):
    (table := tmp_path / "mine.csv").write_text(PAIRS)
    with Server(tmp_path / "work", table) as first:
        tab.page.goto(first.address)
        tab.type_in(2, "ai", "11")
        tab.page.reload()
        expect(tab.cell(2, "ai")).to_have_text("11")
        tab.cell(3, "ai").click()
        tab.page.keyboard.type("16")  # and the tab is closed without Enter
        closed, tab.page = tab.page, tab.page.context.new_page()
        closed.close(run_before_unload=True)
        tab.page.goto(first.address)
        expect(tab.cell(3, "ai")).to_have_text("16")
        before, pids = tab.final_answer(), workers(first)

        second = subprocess.run(
            [sys.executable, "-m", "bayes", "app", "--work", first.work], capture_output=True, text=True
        )
        assert second.returncode == 2
        assert "already using this folder" in second.stderr
        first.stop(signal.SIGKILL)
        expect(tab.page.get_by_text("The workbench has stopped")).to_be_visible()

    with Server(tmp_path / "work") as again:
        tab.page.goto(again.address)
        expect(tab.cell(3, "ai")).to_have_text("16")
        assert tab.final_answer() == before
        assert again.stop() == 0
    assert table.read_text() == PAIRS
    assert tomllib.loads(Path(tmp_path, "work/mine/model.toml").read_text())["data"] == "table.csv"
    time.sleep(1)
    assert len(pids) == 2
    assert not any(map(is_running, pids))


def test_an_edit_to_a_table_that_another_tab_has_changed_is_refused(app, server):
    app.paste(PAIRS)
    app.answer()
    state = app.page.request.post(f"{server.address}state", data={"revision": -1, "digests": {}}).json()
    edit = {"action": "remove_row", "place": 0, "table": "an older table", "analysis": state["analysis"]}
    assert app.page.request.post(f"{server.address}act", data=edit).status == 409
    app.page.reload()
    expect(app.cell(2, "trial")).to_have_text("Alder")


def test_a_cell_that_is_being_typed_in_is_dropped_if_another_tab_moves_the_rows(app, server):
    app.paste(PAIRS)
    app.cell(2, "ai").click()
    app.page.keyboard.type("99")
    state = app.page.request.post(f"{server.address}state", data={"revision": -1, "digests": {}}).json()
    table = json.loads(state["parts"]["grid"])["version"]
    edit = {"action": "remove_row", "place": 0, "table": table, "analysis": state["analysis"]}
    assert app.page.request.post(f"{server.address}act", data=edit).ok
    expect(app.page.locator("#notice")).to_contain_text("changed in another tab")
    expect(app.cell(2, "ai")).to_have_text("15")


def test_a_page_with_no_token_shows_nothing_of_the_work(app, server):
    app.paste(PAIRS)
    assert app.page.goto(server.address.rsplit("/", 2)[0]).status == 403
    assert "Alder" not in app.page.content()
    expect(app.page.locator("body")).to_contain_text("lacks the workbench's token")
