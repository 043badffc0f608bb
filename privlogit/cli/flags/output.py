"""Where the commands that run an analysis put its result."""

from __future__ import annotations

import argparse
import sys
import warnings
from collections.abc import Callable, Iterable
from typing import TYPE_CHECKING

from gc_engine.support import NO_ESTIMATE, OUTPUT_CLOSED, GuardedStream
from privlogit.errors import FitWarning, InputError, UnsavedWarning
from privlogit.files.atomic import check_writable, require_apart
from privlogit.files.plain_text import printable

if TYPE_CHECKING:
    from privlogit.results.outcome import Outcome
    from privlogit.results.study_result import StudyResult
    from privlogit.results.trial import Trial

_SAVERS = {"json": "save", "report": "save_report", "csv": "save_csv"}


def add_output_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("output").add_argument
    add("--json", metavar="OUT", help="save the result, which can be loaded again")
    add("--report", metavar="FILE.html", help="write a self-contained page")
    add("--csv", metavar="FILE.csv", help="write the table")
    add("--quiet", action="store_true", help="show no progress")


def add_folder_argument(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--out", metavar="DIR", help="write NAME.json for each analysis, the tables, and report.html"
    )


def deliver(
    arguments: argparse.Namespace,
    inputs: Iterable[str],
    fit: Callable[[], Outcome | StudyResult | Trial],
    logs: Iterable[str | None] = (),
) -> int:
    """Run `fit`, write its result wherever the arguments say, and give the exit status.

    The paths are checked first, so that a long fit cannot end with nowhere to go. `logs` are the files
    that the fit itself writes, and itself keeps apart from the inputs and each other.
    """
    outputs = {
        saver: path for flag, saver in _SAVERS.items() if (path := vars(arguments).get(flag)) is not None
    }
    require_apart(outputs.values(), inputs, logs)
    for path in outputs.values():
        check_writable(path)
    with warnings.catch_warnings(record=True, action="always", category=FitWarning) as raised:
        result = fit()
    unsaved = [str(each.message) for each in raised if each.category is UnsavedWarning]
    status = 0 if result.complete else NO_ESTIMATE
    for saver, path in outputs.items():
        try:
            getattr(result, saver)(path)
        except BrokenPipeError:  # one reader has gone, and the other files are still wanted
            status = OUTPUT_CLOSED
        except InputError as error:
            unsaved.append(str(error))
    for message in dict.fromkeys([*(str(each.message) for each in raised), *result.warnings]):
        if message not in unsaved:
            print(f"warning: {printable(message)}", file=sys.stderr)
    is_saved = not unsaved and bool("save" in outputs or vars(arguments).get("out"))
    _show(str(result.summary()), is_saved)
    if unsaved:
        raise InputError("; ".join(unsaved))
    return status


def _show(summary: str, is_saved: bool) -> None:
    """Print a summary, to standard error if standard output fails and no file has the result."""
    print(summary, flush=True)
    if isinstance(sys.stdout, GuardedStream) and sys.stdout.fault and not is_saved:
        print(summary, file=sys.stderr)
