"""Draft a commented study file from a formula and the parties' certificates."""

import argparse
import glob
import sys
from pathlib import Path

from privlogit.cli.flags.formula import add_model_arguments, model_keywords
from privlogit.cli.flags.reading import add_read_arguments, read_options_from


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
    add_model_arguments(parser)
    add_read_arguments(parser)


def run(arguments: argparse.Namespace) -> int:
    from privlogit.data import ModelSpec
    from privlogit.files.plain_text import printable
    from privlogit.study.draft import draft_study
    from privlogit.study.reader import require_distinct_names

    sites = [_site(text) for pattern in arguments.sites for text in _expanded(pattern)]
    require_distinct_names(name for name, _ in sites)
    spec = ModelSpec(arguments.formula, **model_keywords(arguments))
    unlisted = draft_study(
        arguments.study,
        spec,
        arguments.keyholder,
        arguments.aggregator,
        dict(sites),
        name=arguments.name,
        sample=arguments.sample,
        read_options=read_options_from(arguments),
        se=arguments.se,
        term_tests=arguments.term_tests,
        warn=lambda message: print(printable(f"warning: {message}"), file=sys.stderr),
    )
    print(f"Wrote {arguments.study}. Review it, then send it with the certificates to all.", file=sys.stderr)
    if unlisted:
        print(printable(f"warning: first fill in the levels of {', '.join(unlisted)}"), file=sys.stderr)
    return 0


def _expanded(pattern: str) -> list[str]:
    """The shells of Windows leave wildcards to the program."""
    matches = glob.glob(pattern) if sys.platform == "win32" and not Path(pattern).exists() else []
    return sorted(matches) or [pattern]


def _site(text: str) -> tuple[str, str]:
    name, equals, path = text.partition("=")
    return (name, path) if equals and Path(name).name == name else (Path(text).stem, text)
