"""A study's methods, as a paragraph for a paper. Every statement follows from the results."""

from collections.abc import Callable, Mapping
from typing import TypeVar

from privlogit.analyses.description.figures import CohortFigures, LevelCounts, Numbers
from privlogit.analyses.regression.result.estimates import Estimates
from privlogit.analyses.regression.result.report import content
from privlogit.analyses.regression.result.report.tables import has_estimates
from privlogit.files.plain_text import counted
from privlogit.report.number_text import listed
from privlogit.results.findings import Declined, Findings, cohorts_of, models_of

T = TypeVar("T")


def methods_paragraph(study: Findings) -> str:
    models, cohorts = models_of(study), cohorts_of(study)
    sentences = [*_setting(study), *_descriptions(cohorts), *_models(models)]
    for topic in (_stratification, _errors, _penalty, _intervals, _validation, _precision, _verification):
        sentences += _scoped(models, topic, "model")
    if declined := [name for name, outcome in study.outcomes.items() if isinstance(outcome, Declined)]:
        sentences.append(f"{_named(declined, 'analysis', 'The')} had been planned, but gave no result.")
    return " ".join(sentences)


def _setting(study: Findings) -> list[str]:
    versions = sorted(
        {each.version for each in study.outcomes.values() if not isinstance(each, Declined) and each.version}
    )
    software = f"PrivLogit {listed(versions)}".strip()
    sites = f"{counted(len(study.sites), 'site')} ({listed(study.sites)})"
    if study.rehearsal:
        return [
            f"[Rehearsal, not for publication: one machine played {sites} and both servers, with {software}.]"
        ]
    return [
        f"Data from {sites} were analysed with {software}, by secure multi-party computation.",
        "Individual records stayed at their sites. Two servers combined the sites' encrypted sums by "
        "Paillier encryption and garbled circuits, which keeps each site's sums from them provided that all "
        "parties follow the protocol and the servers do not collude.",
    ]


def _descriptions(cohorts: Mapping[str, CohortFigures]) -> list[str]:
    kinds = {type(column) for cohort in cohorts.values() for column in cohort.overall.columns.values()}
    said = []
    if Numbers in kinds:
        said.append(
            "Continuous variables are summarised by mean and standard deviation (SD), and by median and "
            "quartiles, which are approximate to within 1% of the SD."
        )
    if LevelCounts in kinds:
        said.append("Categorical variables are given as counts and percentages.")
    if columns := list(
        dict.fromkeys(each.by for each in cohorts.values() if each.by and len(each.groups) > 1)
    ):
        said.append(f"Groups defined by {listed(columns)} are compared by standardised mean differences.")
    return said + _scoped(cohorts, _described_rows, "table") + _scoped(cohorts, _suppression, "table")


def _described_rows(cohort: CohortFigures) -> str:
    return f"only records with {' '.join(cohort.subset.split())} are described" if cohort.subset else ""


def _suppression(cohort: CohortFigures) -> str:
    rule = "are suppressed, as are figures that would reveal them by subtraction"
    return f"counts below {cohort.min_cell}, other than zero, {rule}" * (cohort.min_cell > 1)


def _models(models: Mapping[str, Estimates]) -> list[str]:
    kinds: dict[str, list[str]] = {}
    for name, result in models.items():
        kinds.setdefault(f"{_regression(result)} for {content.outcome(result)}", []).append(
            _design(name, result)
        )
    said = [f"We fitted {kind}: {'; '.join(designs)}." for kind, designs in kinds.items()]
    if any(result.dropped for result in models.values()):
        said.append("Each model left out the records that lacked one of its variables.")
    for topic in (_aliasing, _failure):
        said += _scoped(models, topic, "model")
    return said


def _regression(result: Estimates) -> str:
    family = result.model.family
    name = family.heading.replace("Quasi-", "quasi-")
    if not name.startswith(("Cox", "Poisson")):
        name = name[0].lower() + name[1:]
    told = family.name == "binomial" or family.link == family.default_link
    return name if told else f"{name} with a {family.link} link"


def _design(name: str, result: Estimates) -> str:
    model = result.model
    subjects = {each.name: "site" if each.is_site else each.subject for each in model.schema.predictors}
    terms = dict.fromkeys(
        " \N{MULTIPLICATION SIGN} ".join(
            subjects[each.name]
            for each in dict.fromkeys([*column.numbers, *dict(column.indicators), *dict(column.picks)])
        )
        for column in model.design_columns[model.has_intercept :]
    )
    parts = [f"model {_quoted(name)}, " + (f"on {listed(list(terms))}" if terms else "with no covariate")]
    if not (model.has_intercept or content.is_survival(result)):
        parts.append("without an intercept")
    if model.schema.offsets:
        parts.append(f"with {' + '.join(each.subject for each in model.schema.offsets)} as an offset")
    if model.spec.weights:
        parts.append(f"weighted by {model.spec.weights}")
    if model.spec.subset:
        parts.append(f"among records with {' '.join(model.spec.subset.split())}")
    return f"{', '.join(parts)} (n = {result.nobs:,})"


def _aliasing(result: Estimates) -> str:
    return f"collinear terms were dropped ({listed(result.aliased)})" if result.aliased else ""


def _failure(result: Estimates) -> str:
    if result.separated and has_estimates(result):
        return f"separation left no finite estimate for {listed(result.separated)}"
    return "" if result.converged else "the fit did not converge, and no estimate is reported"


def _stratification(result: Estimates) -> str:
    strata = listed(["site", *(column for each in result.model.schema.strata for column in each.columns)])
    said = f"the baseline hazard was stratified by {strata}, and ties were handled by Efron's method"
    return said * content.is_survival(result)


def _errors(result: Estimates) -> str:
    if result.variances is None:
        return ""
    if result.model.spec.cluster is not None:
        return f"standard errors are robust (sandwich), clustered by {result.model.spec.cluster} within site"
    if result.robust:
        return "standard errors are robust (sandwich)"
    return "the dispersion was estimated from Pearson's statistic" * result.model.family.estimates_dispersion


def _penalty(result: Estimates) -> str:
    options = result.options
    chosen = f", {choice}" if (choice := content.penalty_choice(result)) else ""
    if not options.l2:
        return f"the ridge penalty was zero{chosen}" if chosen else ""
    caveat = "; intervals and p-values ignore the shrinkage" * (result.variances is not None)
    return f"the unstandardised coefficients had a ridge penalty of {options.l2:g}{chosen}{caveat}"


def _intervals(result: Estimates) -> str:
    if result.variances is None or not has_estimates(result):
        return ""
    distribution = "t" if result.use_t else "normal"
    return f"95% confidence intervals and two-sided p-values are Wald's, from the {distribution} distribution"


def _validation(result: Estimates) -> str:
    if result.validation is None:
        return ""
    folds = result.validation.folds
    rows = (
        f"the pooled out-of-fold predictions of {folds}-fold cross-validation"
        if folds
        else "the fitted records"
    )
    calibration = ", with calibration by bands of predicted risk," * bool(result.validation.bands)
    optimism = ", whose folds also chose the penalty" * bool(content.penalty_choice(result))
    if not folds:
        optimism = ", without correction for optimism"
    return f"the area under the ROC curve and the Brier score{calibration} were computed on {rows}{optimism}"


def _precision(result: Estimates) -> str:
    said = "the estimates were blurred, to protect privacy, by about 0.0001 of a standard error"
    return said * (result.options.blurred and has_estimates(result))


def _verification(result: Estimates) -> str:
    return "the sites verified among themselves that the fit had reached its maximum" * result.verified


def _scoped(analyses: Mapping[str, T], topic: Callable[[T], str], noun: str) -> list[str]:
    """A sentence for each thing that `topic` says, which names the analyses unless it holds for them all."""
    clauses: dict[str, list[str]] = {}
    for name, analysis in analyses.items():
        if clause := topic(analysis):
            clauses.setdefault(clause, []).append(name)
    said = []
    for clause, names in clauses.items():
        others = [name for name in analyses if name not in names]
        if not others:
            said.append(f"{clause[0].upper()}{clause[1:]}.")
        elif len(others) < len(names) - 1:
            said.append(f"{_named(others, noun, 'Except in')}, {clause}.")
        else:
            said.append(f"{_named(names, noun, 'In')}, {clause}.")
    return said


def _named(names: list[str], noun: str, opening: str) -> str:
    nouns = noun if len(names) == 1 else "analyses" if noun == "analysis" else f"{noun}s"
    return f"{opening} {nouns} {listed(list(map(_quoted, names)))}"


def _quoted(name: str) -> str:
    return f"\N{LEFT DOUBLE QUOTATION MARK}{name}\N{RIGHT DOUBLE QUOTATION MARK}"
