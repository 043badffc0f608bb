"""The outcome Surv(time, status), with its arguments as R's survival package takes them."""

import ast

from privlogit.errors import InputError
from privlogit.formula.arguments import bind, literal
from privlogit.formula.expression import Constant
from privlogit.formula.variable import Variable, number_variable, read_variable

_NO_CENSORING = Variable("status", "status", Constant(1.0), "number")


def read_survival(call: ast.Call) -> tuple[Variable, Variable]:
    """Read Surv() into its status and its time. With no status, every time is that of an event."""
    given = bind(call, ("time",), ("time2", "event", "type"))
    if {"time2", "event"} <= given.keys():
        raise InputError(
            "Surv(start, stop, status), for late entry or covariates that change with time, is not "
            "supported: write Surv(time, status), with one row for each subject"
        )
    if "type" in given and (kind := literal(given["type"])) != "right":
        raise InputError(f"Surv() takes only right-censored times with one kind of event, not type={kind!r}")
    status = given.get("event", given.get("time2"))
    return _NO_CENSORING if status is None else read_variable(status), number_variable(given["time"])
