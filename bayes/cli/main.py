"""The command's arguments, and its exit status."""

import argparse
import atexit
import gc
import io
import logging
import sys
from collections.abc import Sequence
from dataclasses import fields
from pathlib import Path
from typing import Any

import bayes
from bayes import registry
from bayes.calibration.settings import CalibrationSettings
from bayes.cli.flags import add_flags, as_flags
from bayes.meta.planning.settings import PlanSettings
from bayes.report.files import watching
from bayes.report.words import listing
from bayes.sampler import SamplingError
from bayes.settings import Settings
from bayes.tables.problems import InputError

_STATUS = "Exit status: 0 done, 1 could not finish, 2 bad input, 3 finished but not converged."


def parser(words: Sequence[str] | None = None) -> argparse.ArgumentParser:
    """Given the command line's ``words``, a model that they do not name gets no flags, which is quicker."""
    top = argparse.ArgumentParser(
        prog="bayes", description="Bayesian analysis of rare events in selected populations.", epilog=_STATUS
    )
    top.add_argument("--version", action="store_true", help="Show the version.")
    choices = top.add_subparsers(title="commands", metavar="COMMAND")
    common = {item.name for item in fields(Settings)}

    def command(name: str, purpose: str, run: str, settings: type[Settings] | None = None) -> Any:
        sub = choices.add_parser(name, help=purpose, description=f"{purpose}.", epilog=_STATUS, allow_abbrev=False)
        sub.set_defaults(run=run, name=name, check=name == "check")
        if settings:
            own = [item for item in fields(settings) if item.name not in common]
            add_flags(sub.add_argument_group("settings of this model"), own)
            shared = [item for item in fields(settings) if item.name in common]
            add_flags(sub.add_argument_group("settings of every model"), shared)
        if settings and name != "check":
            sub.add_argument("--out", type=Path, default=Path("out"), metavar="DIR", help="Default: out.")
            sub.add_argument("--check", action="store_true", help="Show how the data were understood, and stop.")
        return sub

    command("demo", "Fit the bundled self-harm trials", "demo", Settings)
    for name, purpose in (
        ("fit", "Run the analysis in a model.toml"),
        ("check", "Check a model.toml and its data"),
    ):
        command(name, purpose, "from_file", Settings).add_argument("file", type=Path, help="A model.toml.")
    example = command("example", "List the bundled analyses, or copy one here", "example")
    example.add_argument("example", nargs="?", metavar="NAME")
    calibrate = command("calibrate", "Simulate, refit, and report bias, coverage and ranks", "calibrate")
    calibrate.add_argument("model", metavar="MODEL", help=f"One of: {', '.join(registry.MODELS)}.")
    calibrate.add_argument("--out", type=Path, metavar="DIR", help="Default: out/calibrate-MODEL-SCENARIO.")
    add_flags(calibrate, fields(CalibrationSettings))
    plan = command("plan", "Plan the next trial from a fitted meta-analysis", "plan")
    plan.add_argument("file", type=Path, help="A fit.nc.")
    plan.add_argument("--out", type=Path, metavar="DIR", help="Default: the fit's folder.")
    add_flags(plan, fields(PlanSettings))
    compare = command("compare", "Show what an update of a review has changed", "compare")
    for name in ("old", "new"):
        compare.add_argument(name, type=Path, help=f"The {name} analysis: its folder, its results.json or its fit.nc.")
    compare.add_argument(
        "--out", type=Path, metavar="DIR", help="A folder in which to write the comparison as a report."
    )
    app = command("app", "Open the workbench in a browser, on this computer alone", "app")
    app.add_argument("file", type=Path, nargs="?", help="A table, a model.toml or its folder, of which to open a copy.")
    app.add_argument(
        "--work", type=Path, metavar="DIR", help="Where the work is kept. Default: bayes-work in your home folder."
    )
    app.add_argument("--port", type=int, default=0, help="Default: any port that is free.")
    app.add_argument("--no-browser", action="store_true", help="Only print the address.")
    for name, entry in registry.COMMANDS.items():
        own = entry.settings() if words is None or name in words else None
        command(name, entry.purpose, "from_flags", own).add_argument("data", nargs="?", help="The table.")
    return top


def main(arguments: Sequence[str] | None = None) -> int:
    if arguments is None:  # the process is ours, and the libraries make millions of objects that never need collecting
        gc.set_threshold(1_000_000, 20, 100)
        atexit.register(gc.freeze)
        _print_any_text()
    top = parser(sys.argv[1:] if arguments is None else arguments)
    chosen = top.parse_args(arguments)
    if chosen.version:
        print(bayes.__version__)
        return 0
    if "run" not in chosen:
        top.print_help()
        return 0
    log, handler = logging.getLogger("bayes"), logging.StreamHandler()
    log.addHandler(handler)
    log.setLevel(logging.INFO)
    changed: list[Path] = []
    try:
        with watching(changed):
            from bayes.cli import commands  # only now, so that --help loads no numerical library

            return getattr(commands, chosen.run)(chosen)
    except InputError as error:
        flags = fields(registry.entry(chosen.name).settings()) if chosen.name in registry.COMMANDS else ()
        flags = fields(PlanSettings) if chosen.name == "plan" else flags
        return _stop(2, f"Error: {as_flags(str(error), flags)}")
    except SamplingError as error:
        return _stop(1, f"Error: {error}")
    except KeyboardInterrupt:
        return _stop(130, f"Interrupted. {_what_changed(changed)}")
    except BrokenPipeError:
        return 1
    except OSError as error:
        return _stop(1, f"Error: {error.filename or 'a file'}: {error.strerror or error}. {_what_changed(changed)}")
    finally:
        log.removeHandler(handler)


def _what_changed(changed: list[Path]) -> str:
    if not changed:
        return "Earlier outputs are unchanged."
    return f"These files were already written, and replace any earlier ones: {listing(dict.fromkeys(changed), 12)}."


def _print_any_text() -> None:
    """A minus sign or an accent must not end a run whose output goes to a file, or to a plain terminal."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(encoding=stream.encoding if stream.isatty() else "utf-8", errors="backslashreplace")


def _stop(status: int, message: str) -> int:
    print(message, file=sys.stderr)
    return status
