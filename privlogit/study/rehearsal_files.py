"""Keeping a rehearsal's files apart from a real study's.

A rehearsal refuses a folder that holds real results. A real study, which others are waiting for, moves any
rehearsal's files out of its way.
"""

from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from functools import partial
from itertools import count
from pathlib import Path
from typing import Any

from privlogit.errors import InputError
from privlogit.files.in_use import when_free
from privlogit.report.as_html import REHEARSAL_ON_EVERY_PAGE
from privlogit.results.stored import read_result

REPORT = "report.html"
# The keys of a result's file that tell where it came from.
DECLINED, REHEARSAL, SHOWED_ITERATES, STUDY = "declined", "rehearsal", "showed_iterates", "study"

FilesOf = Callable[[Iterable[str]], list[str]]  # the files that analyses of these names may write


def require_nothing_real(folder: Path, names: Iterable[str], files_of: FilesOf) -> None:
    """Refuse a folder that has a real study's results, or any other file that a rehearsal would replace."""
    results = dict(_results(folder))
    rehearsed = _rehearsal_files(folder, results, files_of)
    of_studies = [path for path, document in results.items() if STUDY in document or DECLINED in document]
    for path in sorted({*of_studies, *(folder / file for file in files_of(names))} - rehearsed):
        if path.is_file():
            what = "a real result" if path in results else "not from a rehearsal"
            raise InputError(f"{path} is {what}, and is left as it is: rehearse in another folder")


def set_rehearsal_aside(folder: Path, files_of: FilesOf) -> Path | None:
    """Move any rehearsal's files into a new folder within this one, and give that folder."""
    paths = _rehearsal_files(folder, dict(_results(folder)), files_of)
    if not paths:
        return None
    places = (folder / (f"rehearsal-{number}" if number > 1 else "rehearsal") for number in count(1))
    aside = next(place for place in places if not place.exists())
    try:
        aside.mkdir()
        # The tables go first, since only the results and the report show whose they are.
        for path in sorted(paths, key=lambda path: (path.suffix != ".csv", path.name == REPORT)):
            when_free(partial(path.rename, aside / path.name))
    except OSError as error:
        raise InputError(
            f"cannot move a rehearsal's files out of {folder}: {error.strerror}. Choose another folder"
        ) from None
    return aside


def _results(folder: Path) -> Iterator[tuple[Path, dict[str, Any]]]:
    for path in folder.glob("*.json"):
        if path.is_file():
            with suppress(InputError):  # it is some other file
                yield path, read_result(path)


def _rehearsal_files(folder: Path, results: dict[Path, dict[str, Any]], files_of: FilesOf) -> set[Path]:
    """Find a rehearsal's files. A table has no mark, so it goes with its result or its report."""
    report = folder / REPORT
    has_rehearsed_report = _is_rehearsed_report(report)
    names = [path.stem for path, document in results.items() if _is_rehearsed(document, has_rehearsed_report)]
    if not (names or has_rehearsed_report):
        return set()
    of_report = set(files_of([]))
    files = set(files_of(names))
    if report.exists() and not has_rehearsed_report:
        files -= of_report
    return {folder / file for file in files if (folder / file).is_file()}


def _is_rehearsed(document: dict[str, Any], has_rehearsed_report: bool) -> bool:
    """Say whether a result is a rehearsal's. Release 0.2.0 left a declined analysis without the mark."""
    is_only_declined = DECLINED in document and SHOWED_ITERATES not in document
    return REHEARSAL in document or (is_only_declined and has_rehearsed_report)


def _is_rehearsed_report(path: Path) -> bool:
    try:
        head = path.read_bytes().partition(b"</style>")[0] if path.is_file() else b""
    except OSError:
        return False
    return REHEARSAL_ON_EVERY_PAGE.strip().encode() in head
