"""The manual's examples run, and its links lead somewhere.

A block that names a file after its language is written to that file. Python blocks, and the `bayes` lines of shell
blocks, are run in order. Each line of a block that is marked `text output` must have been printed by then.
"""

import re
import shlex
from pathlib import Path

import pytest

from bayes import registry
from bayes.cli.main import main
from bayes.tables.toml import read_toml

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_examples_and_links(page, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    text, scope, printed = page.read_text(encoding="utf-8"), {}, ""
    for language, name, body in re.findall(r"(?ms)^```(\w+) ?(\S*)\n(.*?)^```", text):
        Path(name or "block").write_text(body, encoding="utf-8")
        if language == "python":
            exec(body, scope)
        elif language == "sh":
            for command, *arguments in (shlex.split(line, comments=True) for line in body.splitlines()):
                assert command != "bayes" or main(arguments) == 0
        elif (language, name) == ("text", "output"):
            printed += capsys.readouterr().out
            assert all(line in printed for line in body.splitlines()), printed
        elif language == "toml" and "data" in (values := read_toml(name or "block")):
            del values["data"]
            registry.entry(values.pop("model")).settings().parse(values)
    for target, anchor in re.findall(r"\]\(([^)#]+)#?([^)]*)\)", text):
        assert (page.parent / target).exists(), target
        if anchor:  # which GitHub makes from a heading without its punctuation
            headings = re.findall(r"(?m)^#+ (.*)$", (page.parent / target).read_text("utf-8").lower())
            assert anchor in [re.sub(r"[^\w -]", "", each).replace(" ", "-") for each in headings], target
