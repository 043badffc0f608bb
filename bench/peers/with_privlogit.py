"""One real fit. Arguments: the keywords of `privlogit.fit` as JSON, then each site's file."""

import json
import sys
import warnings

import privlogit
from bench.peers.problem import STEPS, report


def main(keywords: dict[str, object], paths: list[str]) -> None:
    with warnings.catch_warnings(action="ignore", category=privlogit.FitWarning):  # of the round limit
        result = privlogit.fit(data=paths, outcome="y", progress=False, **keywords)
    if result.options.as_published:
        if result.rounds != STEPS:
            sys.exit(f"the fit ran {result.rounds} rounds, not {STEPS}")
    elif not result.converged or result.variances is None:
        sys.exit("the default fit gave no standard errors")
    report(result.cost.seconds, result.coef)


if __name__ == "__main__":
    main(json.loads(sys.argv[1]), sys.argv[2:])
