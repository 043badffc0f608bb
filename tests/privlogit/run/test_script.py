"""What a script may and may not do, and what its openings let through."""

from types import SimpleNamespace

import numpy as np
import pytest

from circuits import Fixed, Int
from privlogit.analyses.description.plan import DescriptionPlan
from privlogit.analyses.description.script import describe
from privlogit.analyses.fit.options import Options
from privlogit.analyses.fit.plan import Plan, Shape
from privlogit.analyses.regression.screening.script import screening_task
from privlogit.analyses.regression.script import regression_task
from privlogit.errors import ScriptError
from privlogit.guard.limits import Guards
from privlogit.protocol.messages import Bit, Digits, Opening, Sum, Vector
from privlogit.protocol.setup import Setup
from privlogit.run.cleartext import CleartextRun
from privlogit.run.script import LedStep, Task, Traffic
from privlogit.run.trace import Trace

COUNT = Sum("count", lambda plan: Vector(Int(32), 1))
SHOWN = Opening("shown", lambda plan: Vector(Int(40), 1), "the count")
OTHER = Opening("other", lambda plan: Vector(Int(40), 1), "something else")
LARGE = Bit("large", "the count is large")
SITES = [SimpleNamespace(count=lambda: [3]), SimpleNamespace(count=lambda: [4])]


def run_clear(script):
    return CleartextRun(Task(script, None, Setup(2))).results(SITES)


def test_the_trace_gives_the_order_of_messages_and_the_disclosures():
    def script(run, plan, site):
        count = run.pool(COUNT, site.count)
        run.open_to_servers(LARGE, run.secret(lambda count: count[0] > 5, count))
        return run.local(int, run.open(SHOWN, count)[0])

    trace = Trace(Task(script, None, Setup(2)))
    assert [message.name for message in trace.messages] == ["count", "large", "shown", "agreement"]
    assert [row[:2] for row in trace.disclosures] == [
        ("large", "servers"),
        ("shown", "sites"),
        ("agreement", "sites"),
    ]
    assert run_clear(script) == [7, 7]


@pytest.mark.parametrize(
    "steer", [bool, len, list, range, lambda value: value == 7, lambda value: value[0].item()]
)
@pytest.mark.parametrize("held_by", ["servers", "sites"])
def test_no_value_can_steer_a_script(steer, held_by):
    def script(run, plan, site):
        count = run.pool(COUNT, site.count)
        steer(count if held_by == "servers" else run.open(SHOWN, count))

    with pytest.raises(ScriptError, match="not every party holds it"):
        run_clear(script)


def test_an_opening_that_the_trace_did_not_meet_is_refused():
    calls = []

    def script(run, plan, site):
        calls.append(run)
        run.open(SHOWN if len(calls) == 1 else OTHER, run.pool(COUNT, site.count))

    with pytest.raises(ScriptError, match="'other' is not on the list"):
        run_clear(script)


@pytest.mark.parametrize("how", ["reveal", "share"])
def test_the_servers_half_cannot_open_a_value_by_itself(how):
    def script(run, plan, site):
        count = run.pool(COUNT, site.count)
        run.open(SHOWN, count)
        run.secret(lambda count: getattr(count.session, how)(count, name="shown"), count)

    with pytest.raises(ScriptError, match="only through its run"):
        run_clear(script)


@pytest.mark.parametrize("message", [SHOWN, LARGE])
def test_a_leader_is_held_to_its_own_step_s_list(message):
    """Both messages are on the list of the whole script."""
    step = LedStep(lambda plan: [OTHER], ["done"], lambda plan: Traffic())

    def leader(run, count):
        run.show(message, count) if message is SHOWN else run.reveal({message: count[0] > 5})

    def script(run, plan, site):
        count = run.pool(COUNT, site.count)
        run.open(SHOWN, count)
        run.open_to_servers(LARGE, run.secret(lambda count: count[0] > 5, count))
        run.lead(step, site, leader, count)

    with pytest.raises(ScriptError, match=f"'{message.name}' is not on the list"):
        run_clear(script)


def every_opening():
    """Each opening of the package's own analyses, with its type and size."""
    options = Options.read({"covariance": True, "precision": "blurred", "validate": True, "l2": [0, 1]})
    plan = Plan(4, 2, options, True, True, shape=Shape(dispersion=True), joint_tests=[(1, 2)])
    forms = {}

    class Noting(Trace):
        def _note(self, message):
            if isinstance(message, Opening):
                forms[message] = message.form(self.plan)

    Noting(regression_task(plan))
    Noting(screening_task(plan, Guards(), 1))
    Noting(Task(describe, DescriptionPlan(2, [3], 1, 5, True, True), Setup(2)))
    return [pytest.param(message, form, id=message.name) for message, form in forms.items()]


@pytest.mark.parametrize(("message", "form"), every_opening())
def test_no_real_number_is_opened_whole_if_the_analysis_is_blurred(message, form):
    dtype, size = form
    opening = Opening(message.name, lambda plan: form, message.sentence, message.digits)
    values = np.random.default_rng(0).uniform(-1, 1, size) if dtype.fraction else np.ones(size, int)
    run = CleartextRun(Task(lambda run, plan, site: run.open(opening, None), None, Setup(2)))
    secret, places = run.session.constant(values, dtype), run.session.constant(7, "int10")
    if message.digits in (Digits.NOISY, Digits.TOTAL, Digits.SPREAD):
        with pytest.raises(ScriptError, match="only with"):
            run.open(opening, secret)
    if message.digits is Digits.NOISY:
        return
    shown = run.open(opening, secret, places).at_sites[0]
    if not isinstance(dtype, Fixed) or not dtype.fraction:
        assert (shown == values).all()
        return
    leading_bit = np.frexp(values)[1]
    last_bits = {Digits.SIGNIFICANT: leading_bit - 16, Digits.BRIEF: leading_bit - 12, Digits.ABSOLUTE: -10}
    last_bit = np.exp2(last_bits.get(message.digits, -7))
    np.testing.assert_array_equal(shown, np.rint(values / last_bit) * last_bit)
