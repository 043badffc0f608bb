"""The keys of a study file, and where each may stand."""

from privlogit.analyses.fit.options import SETTINGS
from privlogit.errors import InputError
from privlogit.files.fields import Fields
from privlogit.network.roster import SERVERS

MODEL_TEXTS = ("family", "link", "weights", "offset", "subset", "cluster")
MODEL_SETTINGS = ("formula", *MODEL_TEXTS, "event", *SETTINGS)
STUDY_SETTINGS = ("format", "name", "timeout", *MODEL_SETTINGS)
MODEL_TABLES = ("levels", "centres", "scales")
STUDY_TABLES = (*MODEL_TABLES, "missing_in", "rename", "ranges", "guards", "analysis", *SERVERS, "sites")
MISPLACED = "; if it is a setting of the study, move it above the first [table]"


def subtable(document: Fields, key: str, known: tuple[str, ...]) -> Fields:
    table = document.table(key)
    for name in table:
        if name in STUDY_SETTINGS and name not in known:
            raise InputError(f"unknown key {table.name(name)}{MISPLACED}")
    table.allow_only(known)
    return table
