"""All that a study of several analyses gives a site, with the means to show and save it."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from gc_engine.support import StrPath
from privlogit.analyses.regression.result.report.tables import has_estimates
from privlogit.files.atomic import write_text
from privlogit.results.findings import Findings, models_of
from privlogit.results.outcome import Declined, Outcome
from privlogit.results.report.study_page import render_study
from privlogit.results.report.summary import Summary, study_summary


@dataclass(frozen=True, eq=False, repr=False)
class StudyResult(Findings, Mapping[str, Outcome | Declined]):
    """Each analysis's outcome by its name, in the study file's order."""

    outcomes: Mapping[str, Outcome | Declined]

    def __getitem__(self, name: str) -> Outcome | Declined:
        return self.outcomes[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self.outcomes)

    def __len__(self) -> int:
        return len(self.outcomes)

    def __repr__(self) -> str:
        return f"<StudyResult of {self.name!r}: {', '.join(self)}>"

    def _repr_html_(self) -> str:
        return self.summary().as_html()

    def summary(self) -> Summary:
        """Each analysis in turn: text in a terminal, HTML in a notebook."""
        return study_summary(self)

    def save_report(self, path: StrPath, title: str | None = None) -> None:
        """Write one self-contained HTML page, atomically."""
        write_text(path, render_study(self, title))

    def tables(self) -> dict[str, pd.DataFrame]:
        """Every table, unrounded, by the stem of its file: NAME, NAME.calibration and report.models."""
        frames: dict[str, pd.DataFrame] = {}
        for name, outcome in self.items():
            if not isinstance(outcome, Declined):
                frames |= outcome.tables(name)
        if models := models_of(self):
            effects = []
            for name, model in models.items():
                frame = model.effects().assign(p=model.pvalues)
                lacking = [not has_estimates(model) or term in model.separated for term in frame.index]
                frame.loc[lacking] = np.nan
                effects.append(frame.add_prefix(f"{name}."))
            frames["report.models"] = pd.concat(effects, axis=1, sort=False).rename_axis("term")
        return frames
