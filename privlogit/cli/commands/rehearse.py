"""Run a whole study file on this machine, with no keys, on simulated or local rows."""

import argparse
from functools import partial

import privlogit
from privlogit.cli.flags.output import add_folder_argument, deliver
from privlogit.cli.flags.reading import add_read_arguments, read_options_from


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("study", metavar="STUDY.toml")
    parser.add_argument(
        "files",
        nargs="+",
        metavar="FILE",
        help="a site each, in the order of [sites]; or one, to be dealt out",
    )
    add_folder_argument(parser)
    parser.add_argument("--quiet", action="store_true", help="show no progress")
    add_read_arguments(parser)


def run(arguments: argparse.Namespace) -> int:
    rehearse = partial(
        privlogit.rehearse,
        arguments.study,
        arguments.files,
        arguments.out,
        read_options=read_options_from(arguments),
        progress=not arguments.quiet,
    )
    return deliver(arguments, [arguments.study, *arguments.files], rehearse)
