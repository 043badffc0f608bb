from dataclasses import dataclass
from operator import add

from privlogit.analyses.base import SiteHalf
from privlogit.report.blocks import Facts
from privlogit.results.outcome import Outcome


@dataclass(frozen=True)
class Mean(Outcome):
    kind = "mean"

    mean: float

    def blocks(self):
        return [Facts({"Mean": self.mean})]


class SiteMean(SiteHalf):
    def totals(self):
        return [self.rows.reduce(lambda block: block.y.sum(), add), self.rows.rows]

    def result(self, mean):
        return Mean(float(mean[0]), warnings=self.own_warnings)
