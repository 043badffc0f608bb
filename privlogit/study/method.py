"""What a model asks of the options of its fit."""

from dataclasses import replace

from privlogit.analyses.fit.options import Options
from privlogit.errors import InputError
from privlogit.families import Response, family_named
from privlogit.formula.spec import ModelSpec


def suit_options(options: Options, spec: ModelSpec, chose_se: bool) -> Options:
    """The options, with robust errors if there are clusters. `chose_se` is false if `se` is the default."""
    family = family_named(spec.family, spec.link)
    if options.as_published and family != family_named():
        raise InputError(
            "as_published is the paper's iteration, which fits only the binomial family with the logit link, "
            f"not {family.name} with {family.link}"
        )
    if options.validate and family.response is not Response.BINARY:
        raise InputError(f"validate needs a binomial or quasibinomial model, not the {family.name} family")
    if options.folds and family.response is Response.SURVIVAL:
        raise InputError("a Cox model has no deviance for a single row, so it takes only one value of l2")
    if spec.cluster is None:
        return options
    if chose_se and not options.robust:
        raise InputError("a cluster makes the standard errors robust, so se cannot be model: leave one out")
    if not options.opens_variances:
        raise InputError("a cluster changes only the standard errors, which this fit does not compute")
    return replace(options, se="robust")
