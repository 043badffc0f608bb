"""What a fit returns: its estimates, with the means to show, save and apply them."""

import warnings
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import pandas as pd

from gc_engine.support import StrPath
from privlogit.analyses.regression.result.estimates import Estimates, Floats
from privlogit.analyses.regression.result.report.page import render_page
from privlogit.analyses.regression.result.stored import loaded_estimates, stored_estimates
from privlogit.data.readers import ReadOptions
from privlogit.errors import FitWarning, InputError
from privlogit.families import Response
from privlogit.files.atomic import write_text
from privlogit.files.plain_text import counted, printable
from privlogit.report.spreadsheet import write_csv
from privlogit.results.report.summary import Summary, model_summary


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Result(Estimates):
    """A fitted regression, with statsmodels' names and R's definitions."""

    kind = "regression"
    table_names = ("calibration",)

    def __repr__(self) -> str:
        state = "converged" if self.converged else "not converged"
        terms = counted(len(self.coef), "term")
        return f"<Result of {self.model.formula!r}: {terms}, {self.nobs} rows, {state}>"

    def summary(self, alpha: float = 0.05) -> Summary:
        """The table to read: text in a terminal, HTML in a notebook."""
        return model_summary(self, alpha)

    def predict(self, data: Any, *, link: bool = False, read_options: ReadOptions | None = None) -> pd.Series:
        """The mean for each row of a frame, array or file, or with `link` the linear predictor.

        For survival the mean is the relative hazard exp(x.beta), which is not centred. Incomplete rows give
        NaN, and so, with a warning, do rows that overflow. The model's offset is read from `data`, and an
        aliased term counts as zero.
        """
        coef = np.where([term in self.aliased for term in self.model.terms], 0, self.coef)
        if not np.isfinite(coef).all():
            raise InputError("this fit found no estimate, so it cannot predict; see its warnings")
        pieces, overflowed = [np.empty(0)], 0
        for x, offset, complete in self.model.designs(data, read_options):
            values = self._predicted(x, coef, offset, link)
            overflowed += int(np.isnan(values).sum())
            pieces.append(np.full(len(complete), np.nan))
            pieces[-1][complete] = values
        for caution in self._prediction_cautions(overflowed, link):
            warnings.warn(caution, FitWarning, stacklevel=2)
        index = data.index if isinstance(data, pd.DataFrame) else None
        name = self.model.family.prediction_names[bool(link)]
        return pd.Series(np.concatenate(pieces), index=index, name=name)

    def _predicted(self, x: Floats, coef: Floats, offset: Floats | None, link: bool) -> Floats:
        """NaN where a float cannot hold the value."""
        family = self.model.family
        with np.errstate(all="ignore"):
            eta = x @ coef + (0 if offset is None else offset)
            values = eta if link else family.mean(eta)
        held = np.isfinite(eta) & np.isfinite(values)
        if family.response is Response.SURVIVAL and not link:
            held &= values >= np.finfo(float).tiny  # only their ratios mean anything, and zero has none
        return np.where(held, values, np.nan)

    def _prediction_cautions(self, overflowed: int, link: bool) -> Iterator[str]:
        if not self.converged:
            yield "the fit did not converge, so predictions are not reliable"
        if self.aliased:
            yield (
                f"aliased terms count as zero ({printable(', '.join(self.aliased))}), which is right only "
                "for rows where they depend on the other terms as they did in the fit"
            )
        if overflowed:
            advice = "" if link else ", or predict on the link scale (link=True, or --link)"
            yield (
                f"no prediction for {counted(overflowed, 'row')}, whose value overflows the range of a "
                f"float: check the predictors' units{advice}"
            )

    def _stored(self) -> dict[str, Any]:
        return stored_estimates(self)

    @classmethod
    def _from_stored(cls, document: Mapping[str, Any]) -> Self:
        return cls(**loaded_estimates(document))

    def tables(self, name: str) -> dict[str, pd.DataFrame]:
        if self.validation is None:
            return super().tables(name)
        return super().tables(name) | {f"{name}.calibration": self.validation.calibration}

    @classmethod
    def table_stems(cls, name: str) -> list[str]:
        return [*super().table_stems(name), "report.models"]

    def save_report(self, path: StrPath, title: str | None = None) -> None:
        """Write one self-contained HTML page, atomically."""
        write_text(path, render_page(self, title))

    def save_csv(self, path: StrPath, alpha: float = 0.05) -> None:
        """Write `summary_frame` as CSV that a spreadsheet can open safely."""
        write_csv(path, self.summary_frame(alpha))
