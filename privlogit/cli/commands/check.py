"""Try a site's data against a study, offline, and show what each party will learn."""

import argparse
import sys

import privlogit
from privlogit.cli.flags.site import add_site_arguments, site_keywords


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_site_arguments(parser)
    parser.add_argument("--full", action="store_true", help="every term, column and disclosure, not one page")


def run(arguments: argparse.Namespace) -> int:
    preview = privlogit.check(arguments.study, arguments.data, **site_keywords(arguments))
    if preview.is_abridged and not arguments.full:
        print(preview)
        return 0
    print(preview.full())
    for message in preview.warnings:
        print(f"warning: {message}", file=sys.stderr)
    return 0
