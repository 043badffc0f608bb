"""The JSON form of a result. Later releases may add keys to format 1, and must still open it."""

import json
import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import asdict, fields
from typing import Any, TypeVar

import numpy as np

from gc_engine.support import StrPath
from privlogit.analyses.fit.options import Options
from privlogit.data import Model
from privlogit.errors import InputError
from privlogit.files.documents import read_document, shallow
from privlogit.files.fields import Fields
from privlogit.files.plain_text import counted, printable
from privlogit.protocol.limits import MAX_TERMS
from privlogit.results.estimates import Cost, Estimates, Floats
from privlogit.results.significance import DevianceTest
from privlogit.results.validation import Band, Validation

FORMAT = 1
_MAX_BYTES = 128 << 20
T = TypeVar("T")


def encode_estimates(result: Estimates) -> dict[str, Any]:
    """Whatever is not a finite number is null."""
    terms = result.model.terms
    covariance = None if result.covariance is None else [_numbers(row) for row in result.covariance]
    return {
        "format": FORMAT,
        "version": result.version,
        "coef": dict(zip(terms, _numbers(result.coef), strict=True)),
        "se": dict(zip(terms, _numbers(result.bse), strict=True)),
        "nobs": int(result.nobs),
        "dropped": int(result.dropped),
        "events": int(result.events) if float(result.events).is_integer() else _number(result.events),
        "weight": None if result.weight is None else _number(result.weight),
        "event_weight": None if result.event_weight is None else _number(result.event_weight),
        "loglik": _number(result.loglik),
        "null_loglik": _number(result.null_loglik),
        "deviance": _number(result.deviance),
        "null_deviance": _number(result.null_deviance),
        "dispersion": _number(result.dispersion),
        "aic": _number(result.aic),
        "bic": _number(result.bic),
        "df_resid": int(result.df_resid),
        "df_null": int(result.df_null),
        "rsquared": _number(result.rsquared),
        "overall_test": _test(result.overall_test),
        **({} if result.wald is None else {"term_tests": _term_tests(result)}),
        **({} if result.validation is None else {"validation": _encode_validation(result.validation)}),
        "clusters": result.clusters,
        "fingerprint": result.fingerprint,
        "converged": bool(result.converged),
        "verified": bool(result.verified),
        "rounds": int(result.rounds),
        "factorisations": int(result.factorisations),
        "warnings": result.warnings,
        "aliased": result.aliased,
        "separated": result.separated,
        "cost": asdict(result.cost),
        "sites": result.sites,
        "history": _numbers(result.history),
        "declared_scales": bool(result.declared_scales),
        "options": asdict(result.options),
        "model": result.model.to_dict(),
        "covariance": covariance,
    }


def encode_comparison(smaller: Estimates, larger: Estimates, test: DevianceTest) -> str:
    def figures(fit: Estimates) -> dict[str, Any]:
        numbers = {name: _number(getattr(fit, name)) for name in ("deviance", "loglik", "aic", "bic")}
        return {"formula": fit.model.formula, "df_resid": fit.df_resid, **numbers}

    return strict_json(_test(test) | {"smaller": figures(smaller), "larger": figures(larger)})


def strict_json(document: dict[str, Any]) -> str:
    return json.dumps(document, indent=1, allow_nan=False, default=np.generic.item) + "\n"


def load_result(path: StrPath, decode: Callable[[Fields], T]) -> T:
    return parse_result(read_document(path, "result file", _MAX_BYTES), path, decode)


def parse_result(text: str, path: StrPath, decode: Callable[[Fields], T]) -> T:
    try:
        document = json.loads(shallow(text), object_pairs_hook=_without_repeats)
    except ValueError as error:
        raise InputError(f"{path} is not a result file, as it is not valid JSON: {error}") from None
    if not isinstance(document, dict) or "format" not in document:
        raise InputError(f"{path} is not a result file: expected the JSON that `--json` writes")
    try:
        return decode(Fields(document))
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def require_result(document: Fields) -> None:
    document.require_format(FORMAT)
    if "declined" in document:
        raise InputError(f"this analysis has no result, since {printable(document.text('declined'))}")


def decode_estimates(document: Fields) -> Estimates:
    require_result(document)
    if "groups" in document:
        raise InputError("it is a description, and not the result of a model")
    model = Model.from_dict(dict(document.table("model").values))
    terms = list(model.terms)
    coef, errors = _by_term(document, "coef", terms), _by_term(document, "se", terms, least=0)
    aliased, separated = _some_terms(document, "aliased", terms), _some_terms(document, "separated", terms)
    converged = document.flag("converged")
    for term, value in zip(terms, coef, strict=True):
        if term in aliased and not math.isnan(value):
            raise InputError(f"{term!r} is aliased, so its coefficient must be null")
        if converged and term not in aliased and math.isnan(value):
            raise InputError(f"the coefficient of {term!r} is null, though the term is not aliased")
    options = document.table("options")
    return Estimates(
        model=model,
        options=Options(
            **{each.name: options.raw(each.name) for each in fields(Options) if each.name in options}
        ),
        coef=coef,
        variances=errors**2,
        covariance=_covariance(document, len(terms)),
        nobs=document.count("nobs", 1),
        dropped=document.count("dropped"),
        events=document.number_or_null("events", 0),
        loglik=document.number_or_null("loglik"),
        null_loglik=document.number_or_null("null_loglik"),
        converged=converged,
        rounds=document.count("rounds"),
        factorisations=document.count("factorisations"),
        warnings=document.texts("warnings"),
        cost=decode_cost(document),
        sites=document.texts("sites"),
        history=_read_numbers(document.items("history")),
        aliased=aliased,
        separated=separated,
        declared_scales=document.flag("declared_scales"),
        verified="verified" in document and document.flag("verified"),
        weight=document.optional("weight", document.number, 0),
        event_weight=document.optional("event_weight", document.number),
        version=document.optional("version", document.text),
        deviances=_deviances(document),
        dispersion=document.number_or_null("dispersion", 0) if "dispersion" in document else 1.0,
        wald=document.optional("term_tests", lambda key: _wald(document.table(key))),
        clusters=document.optional("clusters", document.count),
        fingerprint=document.optional("fingerprint", document.text),
        validation=document.optional("validation", lambda key: _decode_validation(document.table(key))),
    )


def decode_cost(document: Fields) -> Cost:
    cost = document.table("cost")
    return Cost(cost.number("seconds", 0), *map(cost.count, ("and_gates", "bytes", "round_trips")))


def _encode_validation(validation: Validation) -> dict[str, Any]:
    figures = {name: getattr(validation, name) for name in ("auc", "brier", "folds")}
    return figures | {"calibration": [band._asdict() for band in validation.bands]}


def _decode_validation(validation: Fields) -> Validation:
    listed = validation.items("calibration")
    bands = [
        Band(band.count("rows", 1), band.count("events"), band.number("predicted"), band.number("observed"))
        for band in map(listed.table, listed)
    ]
    folds = validation.optional("folds", validation.count, 2)
    return Validation(validation.number("auc", 0), validation.number("brier", 0), folds, bands)


def _deviances(document: Fields) -> tuple[float, float] | None:
    """A file from before there was a dispersion has deviances only as -2 times its log-likelihoods."""
    if "dispersion" not in document:
        return None
    return document.number_or_null("deviance"), document.number_or_null("null_deviance")


def _term_tests(result: Estimates) -> dict[str, Any] | None:
    if result.wald is None:
        return None
    return {
        term: {"statistic": _number(statistic), "df": int(df), "p": _number(p)}
        for term, statistic, df, p in result.term_tests.itertuples()
    }


def _test(test: DevianceTest) -> dict[str, Any]:
    figures = {each.name: getattr(test, each.name) for each in fields(DevianceTest)}
    return figures | {"statistic": _number(test.statistic), "p": _number(test.p)}


def _wald(tests: Fields) -> dict[str, tuple[float, int]]:
    tables = {term: tests.table(term) for term in tests}
    for test in tables.values():
        if test.count("df") > MAX_TERMS:
            test.refuse("df", f"at most {MAX_TERMS}")
    return {term: (test.number_or_null("statistic", 0), test.count("df")) for term, test in tables.items()}


def _number(value: float) -> float | None:
    return float(value) if math.isfinite(value) else None


def _numbers(values: Iterable[float]) -> list[float | None]:
    return [_number(value) for value in values]


def _read_numbers(items: Fields) -> list[float]:
    return [items.number_or_null(at) for at in items]


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    table: dict[str, Any] = {}
    for key, value in pairs:
        if key in table:
            raise ValueError(f"the key {key!r} appears twice")
        table[key] = value
    return table


def _by_term(document: Fields, key: str, terms: Sequence[str], least: float = -math.inf) -> Floats:
    table = document.table(key)
    table.allow_only(terms)
    return np.array([table.number_or_null(term, least) for term in terms])


def _some_terms(document: Fields, key: str, terms: Sequence[str]) -> list[str]:
    names = document.texts(key)
    if not set(names) <= set(terms) or len(set(names)) < len(names):
        document.refuse(key, "a list of distinct terms of the model")
    return names


def _covariance(document: Fields, size: int) -> Floats | None:
    if document.raw("covariance") is None:
        return None
    items = document.items("covariance")
    rows = [_read_numbers(items.items(at)) for at in items]
    if len(rows) != size or any(len(row) != size for row in rows):
        document.refuse("covariance", f"{counted(size, 'row')} of {counted(size, 'number')}")
    return np.array(rows)
