"""Reading one analysis of a study file, from its settings and tables."""

from collections.abc import Sequence
from dataclasses import fields, replace

from privlogit.analyses.fit.options import SETTINGS, Options
from privlogit.data import Model, ModelSpec
from privlogit.data.cohort import Cohort, CohortSpec
from privlogit.errors import InputError
from privlogit.files.fields import Fields
from privlogit.formula.site_factor import with_sites
from privlogit.guard.limits import Guards
from privlogit.study.definition import Analysis
from privlogit.study.keys import MISPLACED, MODEL_TEXTS, STUDY_SETTINGS, subtable
from privlogit.study.method import suit_options

_LARGEST_SCALE = 1e24


def read_model(document: Fields, sites: Sequence[str]) -> Analysis:
    model = Model(with_sites(read_spec(document), sites))
    options, guards = _read_limits(document)
    options = suit_options(options, model.spec, chose_se="se" in document)
    return Analysis(model, options, guards, *_read_scaling(document, model))


def read_description(document: Fields) -> Analysis:
    return Analysis(Cohort(read_cohort_spec(document)), *_read_limits(document))


def read_cohort_spec(document: Fields) -> CohortSpec:
    by, subset = (document.optional(key, document.text) for key in ("by", "subset"))
    return CohortSpec(document.texts("describe"), by, read_levels(document).values, subset and subset.strip())


def read_levels(document: Fields) -> Fields:
    levels = document.table("levels") if "levels" in document else Fields({})
    for name in levels:
        if name in STUDY_SETTINGS and not isinstance(levels.raw(name), list):
            raise InputError(f"{levels.name(name)} must be a list{MISPLACED}")
    return levels


def read_spec(document: Fields) -> ModelSpec:
    levels = read_levels(document)
    texts = {key: document.text(key).strip() for key in MODEL_TEXTS if key in document}
    return ModelSpec(
        document.text("formula").strip(), levels=levels.values, event=document.values.get("event"), **texts
    )


def _read_limits(document: Fields) -> tuple[Options, Guards]:
    """The options, and guards that admit them. A guard on rounds also lowers the default round limit."""
    chosen = {name: document.raw(name) for name in SETTINGS if name in document}
    if "l2" in chosen and not isinstance(chosen["l2"], list):
        chosen["l2"] = document.number("l2", 0)
    chosen |= {name: document.count(name, 1) for name in ("key_bits", "max_rounds") if name in chosen}
    options = Options(**{"precision": "full" if chosen.get("as_published") is True else "blurred", **chosen})
    usual = replace(options, max_rounds=None).round_limit
    names = tuple(guard.name for guard in fields(Guards))
    declared = subtable(document, "guards", names).values if "guards" in document else {}
    guards = Guards(**{"max_rounds": usual, "refuse": document.values.get("format", 1) > 1, **declared})
    if options.max_rounds is None and guards.max_rounds < usual:
        options = replace(options, max_rounds=guards.max_rounds)
    if options.round_limit > guards.max_rounds:
        raise InputError(
            f"max_rounds is {options.round_limit:,}, but the guards allow {guards.max_rounds:,}; every round "
            "shows the sites another iterate, so raise max_rounds under [guards] too if that is intended"
        )
    return options, guards


def _read_scaling(document: Fields, model: Model) -> tuple[dict[str, float] | None, dict[str, float] | None]:
    if "centres" not in document and "scales" not in document:
        return None, None
    centres = _by_term(document, "centres", model, 0.0, required=model.has_intercept)
    scales = _by_term(document, "scales", model, 1.0, required=True)
    for term in model.terms:
        if not 1 / _LARGEST_SCALE <= scales[term] <= _LARGEST_SCALE:
            raise InputError(f"the scale of {term!r} must be from 1e-24 to 1e24, not {scales[term]:g}")
        if abs(centres[term]) > _LARGEST_SCALE:
            raise InputError(f"the centre of {term!r} must be from -1e24 to 1e24, not {centres[term]:g}")
        if centres[term] and not model.has_intercept and model.schema.time is None:
            raise InputError(f"{term!r} cannot have a centre: without an intercept that changes the model")
    return centres, scales


def _by_term(document: Fields, key: str, model: Model, default: float, required: bool) -> dict[str, float]:
    """A number for each term. The intercept has none, and a factor's indicators need none."""
    table = document.table(key) if key in document else Fields({})
    table.allow_only(model.terms[model.has_intercept :])
    lacking = [column.name for column in model.design_columns if column.numbers and column.name not in table]
    if lacking and required:
        shown = ", ".join(map(repr, lacking[:5])) + (" and others" if len(lacking) > 5 else "")
        raise InputError(f"[{key}] lacks {shown}: declare centres and scales for every numeric term, or none")
    return {term: (table.number(term) or 0.0) if term in table else default for term in model.terms}
