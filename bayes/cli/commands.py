"""What each command does."""

import sys
import tempfile
from argparse import Namespace
from contextlib import suppress
from itertools import product
from pathlib import Path

from bayes import api, registry, scratch
from bayes.cli.flags import given
from bayes.deferred import Deferred
from bayes.inference.fit import OUTPUT_OF, Fit
from bayes.inference.model import Model
from bayes.meta.planning.settings import ENDINGS
from bayes.report.files import check_writable, refuse_inputs, watching
from bayes.report.words import listing
from bayes.sides import scenarios
from bayes.tables.problems import refuse

_workbench = Deferred("bayes.app.serve")


def from_flags(arguments: Namespace) -> int:
    if arguments.data is None and not getattr(
        arguments, "setting_people", None
    ):  # in "--event-value 2 data.csv", the flag takes both
        if len(getattr(arguments, "setting_event_value", None) or ()) < 2:
            raise refuse("no table is named", f"Give it first: bayes {arguments.name} data.csv.")
        arguments.data = arguments.setting_event_value.pop()
    return _run(registry.entry(arguments.name).model()(arguments.data, **given(arguments)), arguments)


def from_file(arguments: Namespace) -> int:
    return _run(api.from_toml(arguments.file, **given(arguments)), arguments)


def demo(arguments: Namespace) -> int:
    return _run(api.from_toml(api.examples()["self_harm"] / "model.toml", **given(arguments)), arguments)


def example(arguments: Namespace) -> int:
    if arguments.example:
        path = api.copy_example(arguments.example)
        print(f"Copied. Run it with: bayes fit {path} --out {path.parent / 'out'}")
        return 0
    for name, title in api.example_titles().items():
        print(f"{name:<20}{title}")
    return 0


def app(arguments: Namespace) -> int:
    work = arguments.work or Path.home() / "bayes-work"
    _workbench.serve(work, arguments.port, arguments.file, open_browser=not arguments.no_browser)
    return 0


def calibrate(arguments: Namespace) -> int:
    from bayes.calibration.report import verdict

    settings = given(arguments)
    out = arguments.out or Path("out", f"calibrate-{arguments.model}-{settings.get('scenario', 'default')}")
    _require_writable(out)
    found = api.calibrate(arguments.model, out, **settings)
    print(found.coverage().to_string(index=False, float_format="{:.3f}".format))
    print("\n".join([verdict(found), *found.problems(), f"Report: {out / 'report.html'}"]))
    return 0


def plan(arguments: Namespace) -> int:
    fit, out = api.load(arguments.file), arguments.out or arguments.file.parent
    if not hasattr(fit, "plan"):
        remedy = "Plan from one of trials, effects, scores or network."
        raise refuse(f"it is a fit of {fit.model.name}", remedy, arguments.file.name)
    _require_writable(out)
    refuse_inputs((out / f"plan.{ending}" for ending in ENDINGS), [arguments.file])
    print(found := fit.plan(**given(arguments)))
    found.write(out)
    _remark(None, [each.text for each in found.remarks])
    print(f"Report: {out / 'plan.html'}")
    return 0 if fit.converged else 3


def compare(arguments: Namespace) -> int:
    print(update := api.compare(arguments.old, arguments.new))
    if arguments.out:
        _require_writable(arguments.out)
        update.write(arguments.out)
        print(f"Report: {arguments.out / 'comparison.html'}")
    return 0


def _run(model: Model, arguments: Namespace) -> int:
    if arguments.check:
        print(model, *(scenarios.describe(model) if isinstance(model, Model) else ()), sep="\n")
        _remark(model.settings.caveat, model.notes)
        return 0
    _require_writable(arguments.out)
    refuse_inputs((arguments.out / name for name in model.outputs), model.inputs)
    said: list[str] = []

    def announce(fit: Fit) -> None:
        print(fit.sentence(), end="\n\n", flush=True)
        said.extend(fit.opening().doubts)

    fit = model.fit(on_answer=announce)
    for name, own in ({"": fit} if isinstance(fit, Fit) else fit.fits).items():
        print("".join(f"{name}{': ' if name else ''}{line}\n" for line in scenarios.in_brief(own)), end="")
    if isinstance(fit, Fit) or len(fit.outcomes) == 1:
        print("".join(f"Doubt: {each}\n" for each in fit.opening().doubts if each not in said), end="")
    else:  # a review, whose outcomes have each been announced
        print(fit.sentence())
    earlier = [name for name in model.outputs if (arguments.out / name).exists()]
    try:
        fit.write(arguments.out)
    except Exception:
        _rescue(fit, arguments.out)
        raise
    _remark(None, fit.warnings)
    outputs = model.settings.outputs
    if stale := [name for name in earlier if OUTPUT_OF.get(Path(name).name) not in (None, *outputs)]:
        _remark(None, [f"These files in {arguments.out} are from an earlier run, and may differ: {listing(stale)}."])
    title, main = ("Report", "report.html") if "report" in outputs else ("Results", "results.json")
    print(f"{title}: {arguments.out / main}")
    return 0 if fit.converged else 3


def _rescue(fit: Fit, out: Path) -> None:
    """Keep a finished fit whose outputs could not be written: whole if that can be done, and else its fit.nc."""
    parents = out.absolute().parent, Path(tempfile.gettempdir())
    for parent, save in product(parents, (fit.write, lambda folder: fit.save(folder / "fit.nc"))):
        with suppress(Exception), watching([]):  # the first failure is the one to report
            folder = scratch.new_folder(parent, f"{out.absolute().name}-rescued-")
            try:
                save(folder)
            except Exception:
                folder.rmdir()
                raise
            print(f"The fit is not lost: it was saved in {folder}", file=sys.stderr)
            return


def _require_writable(folder: Path) -> None:
    try:
        check_writable(folder)
    except OSError as error:
        raise refuse(f"cannot write there ({error.strerror})", "Choose another --out.", error.filename) from None


def _remark(caveat: str | None, warnings: list[str]) -> None:
    for line in filter(None, [caveat, *(f"Warning: {warning}" for warning in warnings)]):
        print(line, file=sys.stderr)
