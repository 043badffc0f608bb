"""A comparison of two nested fits, for a terminal."""

from privlogit.analyses.regression.result.anova import DevianceTest
from privlogit.analyses.regression.result.estimates import Estimates
from privlogit.analyses.regression.result.report import content
from privlogit.analyses.regression.result.report.tables import TermRow
from privlogit.files.plain_text import counted
from privlogit.report.text_layout import MIN_WIDTH, aligned, wrapped


def comparison_text(smaller: Estimates, larger: Estimates, test: DevianceTest) -> str:
    facts = [_facts(smaller), _facts(larger)]
    rows = [TermRow(label, [each[label] for each in facts]) for label in facts[0]]
    head, *body = aligned(["smaller", "larger"], rows)
    header = [f"Smaller: {content.formula(smaller)}", f"Larger: {content.formula(larger)}"]
    verdict = content.deviance_test_lines(test, "the smaller model")
    double = "=" * MIN_WIDTH
    return "\n".join(
        [
            f"{content.title(larger)}: two nested models of {counted(larger.nobs, 'row')}",
            double,
            *wrapped(header, MIN_WIDTH),
            double,
            head,
            "-" * MIN_WIDTH,
            *body,
            double,
            *wrapped(verdict, MIN_WIDTH),
        ]
    )


def _facts(fit: Estimates) -> dict[str, str]:
    freedom = {} if content.is_survival(fit) else {"Residual df": f"{fit.df_resid:,}"}
    return {"Coefficients": f"{fit.rank:,}", **freedom, **dict(content.fit_facts(fit))}
