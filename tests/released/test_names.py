"""Every name and call that a released manual shows still works. README.md explains the lines of names.txt."""

import ast
import inspect
import operator
import pkgutil
from pathlib import Path

import pytest

import circuits
import gc_engine
import privlogit
from gc_engine import paillier

HERE = Path(__file__).parent
FILES = HERE / "files" / "0.2.0"


def examples():
    """An example of each object that the manual shows only as what some call gives."""
    result = privlogit.Result.load(FILES / "results" / "tuned.json")
    description = privlogit.Description.load(FILES / "description.json")
    check = privlogit.check(FILES / "one.toml", FILES / "north.csv")
    return {
        "<result>": result,
        "<result_with_term_tests>": privlogit.Result.load(FILES / "gaussian.json"),
        "<summary>": result.summary(),
        "<comparison>": privlogit.compare(FILES / "results/crude.json", FILES / "results/adjusted.json"),
        "<description>": description,
        "<table_one>": description.summary(),
        "<check>": check,
        "<checked_column>": check.columns["age"],
        "<counts>": gc_engine.count_gates(lambda session, a, b: None, None, None),
        "<layout>": paillier.Layout(circuits.Int(8), (1,), 1),
        "<key>": paillier.generate_key(),
    }


def find(name, objects):
    owner, _, member = name.partition(".")
    if owner in objects:
        return operator.attrgetter(member)(objects[owner])
    thing = pkgutil.resolve_name(name)
    parent, _, member = name.rpartition(".")
    if thing is getattr(object, member, None):
        raise AttributeError(f"{parent} has only the {member} of every object")
    return thing


def require_call(function, call):
    """Raise a TypeError unless `function` takes `call`, which is written as in names.txt."""
    shown = ast.parse(f"def f{call}: pass").body[0].args
    signature = inspect.signature(function)
    parameters = [each for each in signature.parameters.values() if each.name != "self"]
    signature = signature.replace(parameters=parameters)
    positional = [argument.arg for argument in shown.args]
    keywords = {argument.arg: argument.arg for argument in shown.kwonlyargs}

    by_position = signature.bind(*positional, **keywords)
    unnamed = [name for name in positional if name == "_"]
    named = {name: name for name in positional if name != "_"}
    if signature.bind(*unnamed, **named, **keywords).arguments != by_position.arguments:
        raise TypeError("its parameters are in another order")

    defaults = dict(zip(reversed(positional), reversed(shown.defaults), strict=False))
    defaults |= {name: value for name, value in zip(keywords, shown.kw_defaults, strict=True) if value}
    for name, value in defaults.items():
        if signature.parameters[name].default != ast.literal_eval(value):
            raise TypeError(f"{name} has another default")


def test_every_name_in_the_manual_takes_the_calls_that_it_shows():
    lines = (HERE / "names.txt").read_text().splitlines()
    objects, broken = examples(), []
    for line in lines:
        if not line or line.startswith("#"):
            continue
        name, bracket, arguments = line.partition("(")
        try:
            thing = find(name, objects)
            if bracket:
                require_call(thing, bracket + arguments)
        except (AttributeError, ImportError, TypeError) as error:
            broken.append(f"{line}: {error}")
    assert not broken, "\n".join(broken)


@pytest.mark.parametrize(
    "function",
    [
        lambda a, b=1, *, c=2: None,
        lambda renamed, b=1, added=3, *, other=4, c=5: None,
        lambda a, /, b=1, c=2: None,
    ],
)
def test_what_the_manual_does_not_show_may_change(function):
    assert require_call(function, "(_, b=1, *, c)") is None


@pytest.mark.parametrize(
    "function",
    [
        lambda a, added=3, b=1, *, c=2: None,
        lambda a, *, b=1, c=2: None,
        lambda a, renamed=1, *, c=2: None,
        lambda a, b=0, *, c=2: None,
        lambda a, b, *, c=2: None,
        lambda a, b=1, *, c=2, required: None,
        lambda a, b=1: None,
    ],
)
def test_what_the_manual_shows_may_not(function):
    with pytest.raises(TypeError):
        require_call(function, "(_, b=1, *, c)")
