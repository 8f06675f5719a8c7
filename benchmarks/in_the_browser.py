"""How soon the workbench follows an edit, timed inside Chromium. The tables are simulated.

Run it as `python benchmarks/in_the_browser.py [small] [review] [long]`. It needs R with metafor and lme4.
"""

import random
import statistics
import sys
import time
from pathlib import Path

from measure import HERE, WORK, script

sys.path.append(str(HERE.parent / "tests"))
from workbench import Server, Workbench, chromium

SIZES = {"small": (1, 20, 9), "review": (100, 10, 3), "long": (1, 1000, 3)}
"""The outcomes, the trials of each, and the edits that are timed."""
# Starts a clock at the Enter that ends an edit, and reads it at the first frame in which each part is current again.
STOPWATCH = """(parts) => {
    window.seconds = {};
    addEventListener("keydown", function start({ key }) {
        if (key !== "Enter") return;
        removeEventListener("keydown", start);
        const began = performance.now();
        requestAnimationFrame(function look() {
            for (const [name, selector] of Object.entries(parts)) {
                const found = document.querySelector(`body:not(.waiting) ${selector}`);
                if (found && found.complete !== false) seconds[name] ??= (performance.now() - began) / 1000;
            }
            if (Object.keys(seconds).length < Object.keys(parts).length) requestAnimationFrame(look);
        });
    });
}"""
PARTS = {
    "answer": "#result .dated:not(.stale)",
    "forest plot": "#figure .dated:not(.stale) img",
    "everything": ".status[data-state=done]",
}


def simulated(outcomes: int, trials: int) -> Path:
    rng, lines = random.Random(1), ["outcome,trial,ai,n1i,ci,n2i"]
    for outcome in range(1, outcomes + 1):
        for trial in range(1, trials + 1):
            risk = rng.uniform(0.05, 0.3)
            treated, control = (rng.binomialvariate(150, each) for each in (risk * rng.lognormvariate(-0.4, 0.2), risk))
            lines.append(f"Outcome {outcome},Trial {trial},{treated},150,{control},150")
    (path := Path(WORK.name, f"{outcomes}-by-{trials}.csv")).write_text("\n".join(lines))
    return path


def edit(app: Workbench, number: int) -> dict[str, float]:
    app.page.evaluate(STOPWATCH, PARTS)
    app.type_in(2, "n1i", str(151 + number))
    app.reaches()
    app.page.wait_for_timeout(200)
    return app.page.evaluate("seconds")


def main() -> None:
    with WORK, Server(Path(WORK.name, "work")) as server, chromium() as browser:
        app = Workbench(browser.new_page(viewport={"width": 1366, "height": 768}))
        app.page.goto(server.address)
        script("metafor.R", "whole")
        for outcomes, trials, edits in (SIZES[name] for name in sys.argv[1:] or SIZES):
            app.at_the_start()
            began = time.perf_counter()
            app.upload(simulated(outcomes, trials))
            app.answer()
            first = time.perf_counter() - began
            app.reaches()
            print(f"{outcomes} x {trials} trials: first answer {first:.1f} s, all {time.perf_counter() - began:.1f} s")
            pairs = [(edit(app, number), script("metafor.R", "whole").value) for number in range(edits)]
            for part in PARTS:
                ours, theirs = (statistics.median(side) for side in zip(*((a[part], b) for a, b in pairs), strict=True))
                ratio = statistics.median(own[part] / other for own, other in pairs)
                print(f"  After an edit, {part}: {ours:.2f} s; the metafor script {theirs:.2f} s; ratio {ratio:.2f}")


if __name__ == "__main__":
    main()
