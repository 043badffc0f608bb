"""What the servers are told of a model or a description."""

from privlogit.analyses.fit.options import Options
from privlogit.analyses.fit.plan import Plan, Shape
from privlogit.data.cohort import Cohort
from privlogit.data.model import Model
from privlogit.families import Response
from privlogit.protocol.tasks import DescriptionPlan


def description_plan(
    cohort: Cohort, sites: int, options: Options, min_cell: int, in_study: bool
) -> DescriptionPlan:
    levels = [len(each) for each in cohort.counted.values()]
    groups = len(cohort.groups) or 1
    return DescriptionPlan(sites, options, groups, levels, len(cohort.summarised), min_cell, in_study)


def plan_for(model: Model, sites: int, options: Options, declared_scales: bool = False) -> Plan:
    family = model.family
    shape = Shape(
        bounded=family.bounded,
        canonical=family.link == family.canonical_link,
        quadratic=family.quadratic,
        dispersion=family.estimates_dispersion,
        informed_by_total=family.informed_by_total,
        baseline=family.response is Response.SURVIVAL,
    )
    tested = model.term_columns.values() if options.term_tests else ()
    return Plan(
        len(model.terms),
        sites,
        options,
        model.has_intercept,
        model.has_offset,
        declared_scales,
        model.has_weights,
        shape=shape,
        joint_tests=[columns for columns in tested if len(columns) > 1],
    )
