import argparse
import importlib

import pytest


@pytest.fixture
def run_command():
    """`run_command("simulate", ...)` runs one command in this process, and lets its errors through."""

    def run(name, *words):
        command = importlib.import_module(f"privlogit.commands.{name}")
        parser = argparse.ArgumentParser()
        command.add_arguments(parser)
        return command.run(parser.parse_args(map(str, words)))

    return run
