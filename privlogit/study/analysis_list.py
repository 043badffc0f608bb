"""The [[analysis]] tables of a study file: their names, and what each takes from the top of the file."""

import re
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from privlogit.data import Model
from privlogit.errors import InputError
from privlogit.files.fields import Fields
from privlogit.formula.schema import may_have_levels
from privlogit.formula.site_factor import with_sites
from privlogit.protocol.limits import MAX_ANALYSES
from privlogit.study.analysis_reader import (
    read_cohort_spec,
    read_description,
    read_levels,
    read_model,
    read_spec,
)
from privlogit.study.definition import Analysis
from privlogit.study.keys import MODEL_SETTINGS, MODEL_TABLES, MODEL_TEXTS

_FOR_MODELS = (*(key for key in MODEL_SETTINGS if key != "key_bits"), *MODEL_TABLES)
_FOR_DESCRIPTIONS = ("describe", "by", "subset", "precision", "levels")
_FOR_ALL = ("format", "key_bits", "guards")
_CLEARED_BY_FALSE = (*MODEL_TEXTS, "by", "folds", "se")
_FILE_NAME = re.compile(r"\w([\w -]{0,58}\w)?")
_DEVICE = re.compile(r"con|prn|aux|nul|(com|lpt)\w", re.IGNORECASE)  # on Windows


def is_file_name(name: str) -> bool:
    """Whether NAME.json can be written on any system."""
    return bool(_FILE_NAME.fullmatch(name)) and not _DEVICE.fullmatch(name)


def read_analyses(document: Fields, sites: Sequence[str]) -> dict[str, Analysis]:
    if document.values.get("format", 1) < 2:
        raise InputError("a list of analyses needs format = 2 at the top of the file")
    if not isinstance(document.raw("analysis"), list):
        raise InputError("write [[analysis]], in double brackets, above each analysis")
    listed = document.items("analysis")
    if not 1 <= len(listed.values) <= MAX_ANALYSES:
        raise InputError(f"a study lists 1 to {MAX_ANALYSES} analyses, not {len(listed.values):,}")
    analyses: dict[str, Analysis] = {}
    used: set[tuple[str, ...]] = set()
    for number, table in enumerate(map(listed.table, listed), 1):
        own, heading = Fields(table.values), f"analysis {number}"
        try:
            heading = f"analysis {(name := _read_name(own, list(analyses)))!r}"
            analyses[name] = _read_analysis(document, own, sites, used)
        except InputError as error:
            raise InputError(f"{heading}: {error}") from None
    _require_used(document, used)
    return analyses


def _read_name(own: Fields, taken: Sequence[str]) -> str:
    name = own.text("name").strip()
    if not is_file_name(name):
        own.refuse("name", "fit to name a file: up to 60 letters, digits, spaces, - and _")
    if name.casefold() in map(str.casefold, taken):
        raise InputError(f"an earlier analysis is called {name!r} too, and each has a file of its name")
    return name


def _read_analysis(top: Fields, own: Fields, sites: Sequence[str], used: set[tuple[str, ...]]) -> Analysis:
    """`used` gathers the settings and the entries of tables that it takes from the top."""
    is_description = "describe" in own
    if is_description and "formula" in own:
        raise InputError("it has both describe and formula; make them two analyses")
    if "key_bits" in own or "timeout" in own:
        raise InputError("key_bits and timeout are the whole study's; move them above the first [table]")
    if own.values.get("event") is False and not isinstance(top.values.get("event", False), bool):
        raise InputError(
            "event = false would model the outcome value false, and does not clear the event at the top of "
            "the file: name this model's event, or move that one into the analyses that need it"
        )
    keys = _FOR_DESCRIPTIONS if is_description else _FOR_MODELS
    own.allow_only(("name", *keys, *["describe"] * (not is_description)))
    values = _settings(top, own, keys)
    used.update((key,) for key in values if key not in own)

    def take_entries(table: str, wanted: Sequence[str] | set[str]) -> None:
        shared = top.table(table).values if table in top else {}
        taken = {name: value for name, value in shared.items() if name in wanted}
        used.update((table, name) for name in taken)
        if taken or table in own:
            values[table] = taken | dict(own.table(table).values if table in own else {})

    read_levels(top)
    if is_description:
        take_entries("levels", read_cohort_spec(Fields(values)).may_have_levels)
        return read_description(Fields(values))
    if "formula" not in values:
        raise InputError("it needs a formula, or the columns to describe")
    take_entries("levels", may_have_levels(replace(read_spec(Fields(values)), levels={})))
    model = Model(with_sites(read_spec(Fields(values)), sites))
    take_entries("centres", model.terms)
    take_entries("scales", model.terms)
    return read_model(Fields(values), sites)


def _settings(top: Fields, own: Fields, keys: Sequence[str]) -> dict[str, Any]:
    values = {key: top.raw(key) for key in (*keys, *_FOR_ALL) if key in top and key not in MODEL_TABLES}
    if "family" in own:
        values.pop("link", None)
    values |= {key: own.raw(key) for key in keys if key in own and key not in MODEL_TABLES}
    if "folds" not in own and values.get("validate") is not True and not isinstance(values.get("l2"), list):
        values.pop("folds", None)
    return {key: value for key, value in values.items() if not (value is False and key in _CLEARED_BY_FALSE)}


def _require_used(document: Fields, used: set[tuple[str, ...]]) -> None:
    """What no analysis takes is a slip, and would otherwise pass unseen."""
    for key in ("formula", "weights", "by", "folds"):
        if key in document and (key,) not in used:
            raise InputError(f"no analysis takes the {key} at the top of the file, which is only a default")
    for key in (key for key in MODEL_TABLES if key in document):
        for name in (name for name in document.table(key) if (key, name) not in used):
            use = "as a factor" if key == "levels" else "as a term"
            raise InputError(f"[{key}] has {name!r}, which no analysis uses {use}")
