"""A reviewer's jobs, done in Chromium against the real server. The tables are made up, unless they are examples."""

import io
import json
import subprocess
import sys
import zipfile

import docx
import pytest
from playwright.sync_api import expect

import bayes

ARMS = """outcome,Study,arm,n,events,setting
Death,Alder,Drug,100,10,ward
Death,Alder,Placebo,100,20,ward
Death,O'Birch,Drug,200,15,ward
Death,O'Birch,Placebo,200,30,ward
Death,Cedar,Drug,150,30,clinic
Death,Cedar,Placebo,150,20,clinic
Death,Dogwood,Drug,80,8,clinic
Death,Dogwood,Placebo,80,9,clinic
Walking unaided,Alder,Drug,100,60,ward
Walking unaided,Alder,Placebo,100,40,ward
Walking unaided,Cedar,Drug,150,90,clinic
Walking unaided,Cedar,Placebo,150,70,clinic
"""
PAIRS = "trial\tai\tn1i\tci\tn2i\nAlder\t10\t100\t20\t100\nBirch\t15\t200\t30\t200\nCedar\t3\t50\t6\t50\n"


def key_figure(path, **settings):
    """Return the ratio and its interval, as the library gives them without the workbench."""
    fit = bayes.Trials(path, seed=1, **settings).fit(skip="all")
    return next(iter(fit.opening().figures[0].values()))


@pytest.fixture
def table(tmp_path):
    (path := tmp_path / "stroke.csv").write_text(ARMS)
    return path


def test_a_review_goes_from_a_file_to_a_word_file_and_to_work_that_bayes_fit_repeats(app, table, tmp_path):
    app.upload(table)
    assert key_figure(table, outcome="Death") in app.answer()
    app.button("Check 3 inferences").click()
    for subject in ("the kind of analysis", "control arm", "the direction of benefit"):
        app.button(f"Confirm: {subject}").click()
        expect(app.button(f"Confirm: {subject}")).to_be_hidden()
    app.button("Go to: Walking unaided").click()
    expect(app.page.locator("#result")).to_contain_text("Walking unaided")
    app.field("Which direction is good").select_option(label="More events are better")
    app.tab("Summary of Findings")
    app.field("Certainty of the evidence").select_option("low")
    app.field("Your reasons, one on each line").fill("Nobody was blinded.\nOnly two trials.")
    app.tab("Table")
    app.type_in(2, "events", "12")
    app.reaches()
    findings = app.page.locator("#findings > .dated:not(.stale)")
    expect(findings).to_contain_text("b. Only two trials.")
    expect(findings.get_by_role("row", name="Walking unaided")).to_contain_text("Low")

    app.tab("Download")
    word = docx.Document(io.BytesIO(app.download("The Word file for a paper")))
    assert any("Nobody was blinded." in each.text for each in word.paragraphs)
    assert b"Summary of Findings" in app.download("The report, as a web page")
    assert app.download("PNG").startswith(b"\x89PNG")
    shown = json.loads(app.download("The results, for a program"))
    (saved := tmp_path / "saved.zip").write_bytes(app.download("Save a copy of the table and its settings"))
    zipfile.ZipFile(saved).extractall(tmp_path / "saved")
    (folder,) = (tmp_path / "saved").iterdir()
    command = [sys.executable, "-m", "bayes", "fit", "model.toml", "--outputs", "draws"]
    subprocess.run(command, cwd=folder, check=True, capture_output=True)
    repeated = json.loads((folder / "out" / "results.json").read_text())
    assert repeated["summary_of_findings"] == shown["summary_of_findings"]
    assert [each["estimates"] for each in repeated["outcomes"]] == [each["estimates"] for each in shown["outcomes"]]
    assert [each["settings"]["events_are"] for each in repeated["outcomes"]] == ["bad", "good"]
    assert table.read_text() == ARMS

    code = app.page.locator("#python").text_content().replace('fit.write("out")', "")
    printed = subprocess.run([sys.executable, "-c", code], cwd=folder, check=True, capture_output=True, text=True)
    assert shown["answer"] in printed.stdout

    edited = key_figure(folder / "table.csv", outcome="Death")
    assert edited != key_figure(table, outcome="Death")
    app.upload(saved)
    assert edited in app.answer()
    app.at_the_start()
    app.page.get_by_label("Choose a saved folder").set_input_files(folder)
    assert edited in app.answer()


def test_a_problem_is_shown_at_its_cell_and_can_be_undone(app):
    app.paste(PAIRS)
    before = app.final_answer()
    app.type_in(3, "ai", "201")
    expect(app.cell(3, "ai")).to_have_attribute("aria-invalid", "true")
    expect(app.page.locator("#result .stale-mark")).to_be_visible()
    app.button("Go to the cell").click()
    expect(app.page.locator("#cell-note")).to_contain_text("Row 3, column 'ai'")
    app.page.keyboard.press("Control+z")
    expect(app.cell(3, "ai")).to_have_text("15")
    assert app.final_answer() == before
    app.button("Redo").click()
    expect(app.cell(3, "ai")).to_have_attribute("aria-invalid", "true")


def test_a_result_is_marked_before_the_server_hears_of_an_edit_and_cannot_be_downloaded_after_it(app, server):
    app.paste(PAIRS)
    app.reaches()
    app.tab("Download")
    with app.page.expect_request("**/download?*") as caught:
        app.download("The results, for a program")
    assert app.page.request.get(caught.value.url).ok
    app.tab("Result")

    held = []
    app.page.route("**/act", lambda route: held.append(route))
    with app.page.expect_request("**/act"):
        app.type_in(2, "ai", "11")
    assert app.page.locator("#result .stale-mark").is_visible()
    app.page.unroute("**/act")  # which lets the edit through
    app.reaches()
    refused = app.page.request.get(caught.value.url)
    assert refused.status == 409
    assert "no longer matches" in refused.text()


def test_an_empty_table_is_filled_from_the_keyboard_and_the_clipboard(app):
    app.at_the_start()
    app.button("Events in each arm").click()
    app.cell(2, "trial").click()
    for row in (["Alder", "Drug", "no", "100", "10"], ["Alder", "Placebo", "yes", "100", "20"]):
        for text, key in zip(row, ["Tab"] * 4 + ["Enter"], strict=True):
            app.page.keyboard.type(text)
            app.page.keyboard.press(key)
    app.page.evaluate("""() => {
        const clipboardData = new DataTransfer();
        clipboardData.setData("text/plain", 'Birch\\t"Drug"\\tno\\t50\\t3\\r\\nBirch\\tPlacebo\\tyes\\t50\\t6\\r\\n');
        document.activeElement.dispatchEvent(new ClipboardEvent("paste", {clipboardData, bubbles: true}));
    }""")
    assert "2 trials, 300 participants" in app.answer()
    app.page.keyboard.press("Escape")
    app.page.keyboard.press("Tab")
    expect(app.page.locator("#grid")).not_to_be_focused()

    app.button("Entry rule…").click()
    dialog = app.page.get_by_role("dialog")
    dialog.get_by_label("Past events").first.select_option(label="At least")
    dialog.get_by_label("Number of events").first.fill("2")
    dialog.get_by_label("How many months").first.fill("6")
    sentence = "People could enrol with at least 2 events in the 6 months before enrolment."
    expect(dialog.get_by_role("status")).to_have_text(sentence)
    app.button("Use this rule").click()
    expect(app.cell(5, "entry")).to_have_text(">=2 in 6 months")
    expect(app.cell(2, "entry")).to_have_text("")
    app.cell(4, "entry").click()
    expect(app.page.locator("#cell-note")).to_have_text(sentence)


def test_menus_say_what_the_columns_and_the_control_are(app, tmp_path):
    rows = "Alder,Red,100,10\nAlder,Blue,100,20\nBirch,Red,200,15\nBirch,Blue,200,30\n"
    (plain := tmp_path / "plain.csv").write_text(f"trial,arm,n,events\n{rows}")
    app.paste(f"Paper,Colour,Heads,Bad ends\n{rows}")
    app.button("Say what the table means").first.click()
    meanings = {"Paper": "trial", "Colour": "arm", "Heads": "n", "Bad ends": "events"}
    for header, meaning in meanings.items():
        app.field(header).select_option(meaning)
    for control in ("Blue", "Red"):
        app.field("The control arm").select_option(control)
        assert key_figure(plain, against=control) in app.answer()
    app.field("The measure that is pooled").select_option("odds_ratio")
    assert key_figure(plain, against="Red", measure="odds_ratio") in app.answer()


def test_a_control_that_the_table_marks_can_be_changed_by_the_menu(app, tmp_path):
    rows = "trial,arm,control,n,events\nA,Red,no,100,10\nA,Blue,yes,100,20\nB,Red,no,200,15\nB,Blue,yes,200,30\n"
    (turned := tmp_path / "turned.csv").write_text(rows.replace("Red,no", "Red,yes").replace("Blue,yes", "Blue,no"))
    app.paste(rows)
    before = app.final_answer()
    app.tab("What it means")
    app.field("The control arm").select_option("Red")
    assert key_figure(turned) in app.answer()
    app.field("The control arm").select_option(label="As the table marks it")
    assert app.final_answer() == before


def test_a_revman_file_gives_the_same_answer_as_an_ordinary_table(app):
    app.upload(bayes.examples()["asthma_review"] / "review.rm5")
    app.answer()
    figures = app.page.locator("#result dl").text_content()
    app.tab("What it means")
    app.button("turn it into an ordinary table").click()
    assert figures in app.answer()
    expect(app.page.locator("#python")).to_contain_text("table.csv")


def test_a_suggested_reading_of_the_columns_is_taken_with_one_click(app, tmp_path):
    (plain := tmp_path / "plain.txt").write_text(PAIRS)
    headers = "Paper\tContact: had event\tContact: randomised\tUsual care: had event\tUsual care: randomised"
    app.paste(PAIRS.replace(PAIRS.splitlines()[0], headers))
    app.button("Read it that way").click()
    assert key_figure(plain) in app.answer()


def test_the_arms_of_a_table_that_names_none_can_be_swapped_and_swapped_back(app, tmp_path):
    (swapped := tmp_path / "swapped.txt").write_text(PAIRS.replace("ai\tn1i\tci\tn2i", "ci\tn2i\tai\tn1i"))
    app.paste(PAIRS)
    before = app.final_answer()
    app.tab("What it means")
    app.button("Swap the treatment and the control").click()
    assert key_figure(swapped) in app.answer()
    app.reaches()
    app.button("Swap the treatment and the control").click()
    assert app.final_answer() == before


def test_trials_subgroups_and_priors_are_changed_beside_a_pinned_result(app, table):
    app.upload(table)
    app.tab("Compare")
    app.field("Name for it").fill("All trials")
    app.button("Pin the current result").click()
    app.page.get_by_label("Include O'Birch").first.click()
    without = {"outcome": "Death", "where": '''trial != "O'Birch"'''}
    assert key_figure(table, **without) in app.answer()
    pinned = app.page.locator(".pin")
    expect(pinned).to_contain_text(key_figure(table, outcome="Death"))
    expect(pinned).to_contain_text("you have left out: O'Birch")

    app.tab("Priors and subgroups")
    effect = app.page.get_by_role("group", name="The pooled effect")
    effect.get_by_label("Width (SD)", exact=True).fill("0.2")
    expect(effect).to_contain_text("between 0.68 and 1.5")  # exp(±1.96 × 0.2)
    assert key_figure(table, **without, priors={"log_rate_ratio": {"sd": 0.2}}) in app.answer()
    app.button("Put back O'Birch").click()
    app.field("Set of priors").select_option("default")
    app.field("Subgroups, or a covariate").select_option("setting")
    assert key_figure(table, outcome="Death", formula="setting") in app.answer()
    app.field("Assumed correlation").fill("0.4")
    expect(app.page.locator("#analysis")).to_contain_text("add 40 percentage points")


def test_the_user_says_what_becomes_of_a_renamed_outcome_and_is_told_of_a_renamed_trial(app):
    app.paste("outcome,trial,ai,n1i,ci,n2i\nPain,Alder,9,99,20,99\nPain,Birch,5,50,9,50\nSleep,Cedar,30,99,20,99\n")
    app.page.get_by_label("Include Birch").click()
    app.type_in(3, "trial", "Beech")
    expect(app.page.locator("#reminders")).to_contain_text("no trial has that name now")
    app.button("Forget this name").click()
    app.field("Outcome").select_option("Sleep")
    app.tab("Summary of Findings")
    app.field("Certainty of the evidence").select_option("low")
    app.type_in(4, "outcome", "Rest")
    app.field("What should become of them?").select_option("Rest")
    app.button("Do that").click()
    expect(app.page.locator("#findings > .dated:not(.stale)").get_by_role("row", name="Rest")).to_contain_text("Low")


def test_a_network_is_recognized_and_its_next_trial_is_planned(app):
    app.upload(next(bayes.examples()["smoking"].glob("*.csv")))
    app.tab("What it means")
    expect(app.field("Kind of analysis")).to_have_value("network")
    app.field("Which direction is good").select_option("good")
    assert "24 trials" in app.answer()
    app.tab("Next trial")
    app.field("Control risk").fill("10%")
    app.button("Plan the trial").click()
    expect(app.page.locator("#plan .dated:not(.stale) img")).to_be_visible()
    assert b"10%" in app.download("Download it as a web page")
    app.field("Control risk").fill("20%")
    expect(app.page.locator("#plan .stale-mark")).to_be_visible()
    app.field("Control risk").fill("10%")
    expect(app.page.locator("#plan .stale-mark")).to_be_hidden()
    app.field("Which direction is good").select_option("bad")
    expect(app.page.locator("#plan .stale-mark")).to_be_visible()
    expect(app.button("Download it as a web page")).to_be_disabled()


def test_labels_stay_text(app):
    label = "<img src=x onerror=alert(1)></select><b>"
    rows = "".join(f"{label}{outcome}\t{label}{row}\n" for outcome in "AB" for row in PAIRS.splitlines()[1:])
    app.paste(f"outcome\ttrial\tai\tn1i\tci\tn2i\t{label}\n{rows}")
    app.page.get_by_label(f"Include {label}Alder").first.click()
    app.tab("Compare")
    app.field("Name for it").fill(label)
    app.button("Pin the current result").click()
    expect(app.page.locator(".pin h2")).to_contain_text(label)
    app.reaches()
    assert label in app.answer()
    app.type_in(3, "ai", label)
    expect(app.page.locator("#problems")).to_contain_text(label)
    assert app.page.locator("img[src=x], b").count() == 0


def test_every_control_has_a_label_and_all_text_has_enough_contrast(app):
    """The least contrast is that of WCAG 2, level AA."""
    audit = """() => {
        const light = (colour) => {
            const linear = (v) => (v <= 0.04045 ? v / 12.92 : ((v + 0.055) / 1.055) ** 2.4);
            const [r, g, b] = colour.match(/[\\d.]+/g).map((v) => linear(v / 255));
            return 0.2126 * r + 0.7152 * g + 0.0722 * b + 0.05;
        };
        const behind = (node) => {
            const colour = getComputedStyle(node).backgroundColor;
            return colour.startsWith("rgba") ? behind(node.parentElement) : colour;
        };
        const ratio = (node) => light(getComputedStyle(node).color) / light(behind(node));
        const hasText = (node) => [...node.childNodes].some((each) => each.nodeType === 3 && each.data.trim());
        const faint = [...document.body.querySelectorAll("*")]
            .filter((node) => hasText(node) && Math.max(ratio(node), 1 / ratio(node)) < 4.5);
        const unnamed = [...document.querySelectorAll("input:not([hidden]), select, textarea")]
            .filter((node) => !node.labels.length && !node.ariaLabel);
        return [...faint, ...unnamed].map((node) => node.outerHTML.slice(0, 150));
    }"""
    app.example("asthma_review")
    app.reaches()
    assert app.page.evaluate(audit) == []
    app.page.get_by_role("tab", name="Table").press("ArrowRight")
    expect(app.field("Kind of analysis")).to_be_visible()
    assert app.page.evaluate("document.documentElement.scrollWidth <= innerWidth")
