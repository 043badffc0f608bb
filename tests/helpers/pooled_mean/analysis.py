from dataclasses import dataclass

from pooled_mean.script import script
from privlogit.analyses.base import Analysis
from privlogit.analyses.entry import Keys
from privlogit.data import Model, ModelSpec
from privlogit.files.declared import Text, checked
from privlogit.protocol.setup import Setup
from privlogit.run.script import Task


@dataclass(frozen=True, kw_only=True)
class MeanAnalysis(Analysis):
    kind = "mean"
    keys = Keys(chosen_by="mean", settings=["subset"])

    column: str
    key_bits: int

    @classmethod
    def read(cls, entry):
        column = checked(Text, entry.settings["mean"], "mean")
        model = Model(ModelSpec(f"`{column}` ~ 1", subset=entry.settings.get("subset"), family="gaussian"))
        return cls(model=model, guards=entry.guards(), column=column, key_bits=entry.settings["key_bits"])

    def settings(self):
        return {"mean": self.column, "subset": self.subset, "key_bits": self.key_bits}

    def task(self, sites):
        return Task(script, None, Setup(sites, self.key_bits))

    def at_site(self, rows, site):
        from pooled_mean.site import SiteMean

        return SiteMean(self, rows, site)

    @classmethod
    def outcome_type(cls):
        from pooled_mean.site import Mean

        return Mean

    @property
    def subset(self):
        return self.model.spec.subset
