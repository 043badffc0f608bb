"""Every command and flag that a released manual shows still takes the same values."""

import argparse
import json
from pathlib import Path
from unittest import mock

import pytest

from gc_engine.cli import main as gc_engine_main
from privlogit.cli import main as privlogit_main

WIDER_COUNTS = {"1": ("?", "+", "*"), "?": ("*",), "+": ("*",)}


def parser_of(main):
    with (
        mock.patch.object(
            argparse.ArgumentParser, "parse_known_args", autospec=True, side_effect=SystemExit
        ) as parse,
        pytest.raises(SystemExit),
    ):
        main([])
    return parse.call_args.args[0]


def describe(command, parser):
    """Each flag, and each positional argument by its number, with what it takes."""
    record, position = {command: {}}, 0
    for action in parser._actions:
        if isinstance(action, argparse._SubParsersAction):
            for name, subparser in action.choices.items():
                record |= describe(f"{command} {name}", subparser)
            continue
        facts = {"values": str(1 if action.nargs is None else action.nargs)}
        if action.choices:
            facts["choices"] = [str(choice) for choice in action.choices]
        if action.required:
            facts["required"] = True
        if isinstance(action, argparse._AppendAction):
            facts["repeats"] = True
        position += not action.option_strings
        record |= {f"{command} {flag}": facts for flag in action.option_strings or [f"#{position}"]}
    return record


def describe_all():
    return describe("privlogit", parser_of(privlogit_main)) | describe("gc-engine", parser_of(gc_engine_main))


def takes_the_same(old, new):
    return (
        new.get("values") in (old.get("values"), *WIDER_COUNTS.get(old.get("values"), ()))
        and ("choices" not in new or ("choices" in old and set(old["choices"]) <= set(new["choices"])))
        and ("required" in old or "required" not in new)
        and ("repeats" in new or "repeats" not in old)
    )


def test_every_released_flag_takes_the_same_values():
    lines = (Path(__file__).parent / "flags.txt").read_text().splitlines()
    released = {name: json.loads(facts) for name, facts in (line.split(": ", 1) for line in lines)}
    now = describe_all()
    assert [name for name in released if name not in now] == []
    assert {name: now[name] for name, old in released.items() if not takes_the_same(old, now[name])} == {}
    added = [name for name in now if name not in released and name.rpartition(" ")[0] in released]
    assert [name for name in added if "required" in now[name]] == []
