"""A site's own list of the rows that the guard has left out. No other party sees it."""

import csv
import io
from collections.abc import Callable
from pathlib import Path

from gc_engine.support import StrPath
from privlogit.errors import InputError
from privlogit.files.atomic import write_text
from privlogit.files.plain_text import first_few

_HEADINGS = ["row", "analysis"]
_ROWS_NAMED = 100


class LeftOutList:
    """Keeps the list in the results' `folder`, or without one tells it to `warn`.

    Rows count from 1, below the table's heading. With a `part` (k, n), the site has every n-th from the k-th.
    """

    def __init__(
        self,
        folder: StrPath | None,
        site: str,
        warn: Callable[[str], None],
        part: tuple[int, int] | None = None,
    ) -> None:
        self._path = None if folder is None else Path(folder, f"private.{site}.left-out.csv")
        self._site, self._warn, self._part = site, warn, part or (0, 1)
        self._told: set[int] = set()

    def __call__(self, analysis: str, positions: list[int]) -> None:
        first, step = self._part
        rows = [first + position * step + 1 for position in positions]
        try:
            if self._path is not None:
                self._write(self._path, analysis, rows)
                return
        except (InputError, OSError, ValueError, csv.Error) as error:
            self._warn(f"cannot keep the list of the rows that are left out: {error}")
        if new := [str(row) for row in rows if row not in self._told]:
            self._told.update(rows)
            self._warn(
                f"for {self._site} alone: the guard leaves out these rows of its table: "
                f"{first_few(new, _ROWS_NAMED)}"
            )

    def _write(self, path: Path, analysis: str, rows: list[int]) -> None:
        """Replace this analysis's lines. Those of an earlier run's results stay."""
        lines = list(csv.reader(path.read_text("utf-8").splitlines()))[1:] if path.exists() else []
        lines = [line for line in lines if line[1:] != [analysis]] + [[str(row), analysis] for row in rows]
        if not lines:
            path.unlink(missing_ok=True)
            return
        text = io.StringIO()
        csv.writer(text, lineterminator="\n").writerows([_HEADINGS, *lines])
        write_text(path, text.getvalue())
