"""What the tests of proportions and of correlations share."""

import html
import json
import re
import zipfile

OF_TWO_GROUPS = re.compile(r"(?i)treat(ed|ment)|control|benefi|favour|(?<![a-z])arms?(?![a-z])")


def row(model, name, method):
    (found,) = (each for each in model.frequentist(None) if (each["name"], each["method"]) == (name, method))
    return found


def texts(fit, folder):
    """Write every output, and return the text of each by its name. That of the figures is in the HTML report."""
    fit.write(folder)
    page = re.sub(r"(?s)<(style|script).*?</\1>", "", (folder / "report.html").read_text(encoding="utf-8"))
    results = json.loads((folder / "results.json").read_text(encoding="utf-8"))
    results["settings"] = {name: value for name, value in results["settings"].items() if value is not None}
    found = {"check": str(fit.model), "results": json.dumps(results), "report": _without_tags(page)}
    for name in ("report.docx", "supplement.docx"):
        with zipfile.ZipFile(folder / name) as archive:
            found[name] = _without_tags(archive.read("word/document.xml").decode())
    return found | {path.name: path.read_text(encoding="utf-8") for path in folder.rglob("*.csv")}


def matches(pattern, found):
    """Return each place in these texts that has the pattern."""
    return [
        (name, text[max(0, match.start() - 30) : match.end() + 30])
        for name, text in found.items()
        for match in re.finditer(pattern, text)
    ]


def _without_tags(markup):
    return html.unescape(re.sub("<[^>]+>", " ", markup))
