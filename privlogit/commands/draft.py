"""Draft a commented study file from a formula and the parties' certificates."""

import argparse
import csv
import sys
from contextlib import suppress
from pathlib import Path

from privlogit.errors import InputError
from privlogit.tables.options import add_read_arguments, read_options_from


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("study", metavar="STUDY.toml", help="the file to write, which must not exist")
    add("--formula", required=True, help='such as "disease ~ age + C(cp)"')
    for server in ("keyholder", "aggregator"):
        add(
            f"--{server}",
            required=True,
            nargs=2,
            metavar=("HOST:PORT", "CERT"),
            help="address and certificate",
        )
    add(
        "--sites",
        required=True,
        nargs="+",
        action="extend",
        metavar="[NAME=]CERT",
        help="each site's certificate; north.crt names the site north",
    )
    add("--name", help="the study's name (default: the file's)")
    add("--sample", metavar="DATA", help="rows from which to take levels, the event and what `.` stands for")
    add(
        "--levels",
        action="append",
        default=[],
        metavar="COLUMN=A,B,C",
        help="a factor's levels, reference first",
    )
    add("--event", metavar="VALUE", help="the outcome value whose probability is modelled")
    add("--weights", metavar="COLUMN", help="the column of row weights")
    add("--offset", metavar="COLUMN", help="a column added to the log odds")
    add_read_arguments(parser)


def run(arguments: argparse.Namespace) -> int:
    from privlogit.model import ModelSpec
    from privlogit.reporting.plain_text import printable
    from privlogit.study import require_distinct_names
    from privlogit.study_draft import draft_study

    sites = [_site(text) for text in arguments.sites]
    require_distinct_names(name for name, _ in sites)
    spec = ModelSpec(
        arguments.formula,
        weights=arguments.weights,
        offset=arguments.offset,
        levels=_levels(arguments.levels),
        event=None if arguments.event is None else _level(arguments.event),
    )
    unlisted = draft_study(
        arguments.study,
        spec,
        arguments.keyholder,
        arguments.aggregator,
        dict(sites),
        name=arguments.name,
        sample=arguments.sample,
        read_options=read_options_from(arguments),
    )
    print(f"Wrote {arguments.study}. Review it, then send it with the certificates to all.", file=sys.stderr)
    if unlisted:
        print(printable(f"warning: first fill in the levels of {', '.join(unlisted)}"), file=sys.stderr)
    return 0


def _site(text: str) -> tuple[str, str]:
    name, equals, path = text.partition("=")
    return (name, path) if equals and "/" not in name else (Path(text).stem, text)


def _levels(declarations: list[str]) -> dict[str, list[str | int]]:
    levels = {}
    for declaration in declarations:
        column, equals, values = (part.strip() for part in declaration.partition("="))
        if not equals or column in levels or not values.isprintable():
            raise InputError(f"--levels takes COLUMN=A,B,C once for each column, not {declaration!r}")
        levels[column] = [_level(value) for value in next(csv.reader([values], skipinitialspace=True))]
    return levels


def _level(text: str) -> str | int:
    with suppress(ValueError):
        if str(int(text)) == text:
            return int(text)
    return text
