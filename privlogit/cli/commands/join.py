"""Take part in a study as a site, and get its result."""

import argparse
from functools import partial

import privlogit
from privlogit.cli.flags.output import add_folder_argument, add_output_arguments, deliver
from privlogit.cli.flags.proxy import add_proxy_argument
from privlogit.cli.flags.site import add_site_arguments, site_keywords
from privlogit.errors import InputError


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_site_arguments(parser)
    parser.add_argument("--key", required=True, metavar="NAME.key", help="this site's private key")
    parser.add_argument("--audit", metavar="FILE", help="append a log of what is sent and opened; no secrets")
    parser.add_argument(
        "--checkpoint",
        metavar="FILE",
        help="keep the latest coefficients here, not beside the key, and restart from them if present",
    )
    parser.add_argument(
        "--history", metavar="DIR", help="remember what this site has helped to open here, not beside the key"
    )
    parser.add_argument(
        "--trial",
        action="store_true",
        help="run only the guard, and say what it would decline; every site must pass this",
    )
    add_proxy_argument(parser)
    add_folder_argument(parser)
    add_output_arguments(parser)


def run(arguments: argparse.Namespace) -> int:
    from privlogit.study.reader import load_study

    if arguments.trial and (arguments.json or arguments.csv or arguments.report):
        raise InputError("a trial gives no result to save: leave out --json, --csv and --report")
    if (arguments.json or arguments.csv) and not load_study(arguments.study).is_one_call:
        raise InputError("--json and --csv hold one analysis, and this study lists them: pass --out DIR")
    take_part = partial(
        privlogit.join,
        arguments.study,
        arguments.data,
        arguments.key,
        out=arguments.out,
        audit=arguments.audit,
        checkpoint=arguments.checkpoint,
        history=arguments.history,
        trial=arguments.trial,
        proxy=arguments.proxy,
        progress=not arguments.quiet,
        **site_keywords(arguments),
    )
    inputs = arguments.study, arguments.data, arguments.key
    return deliver(arguments, inputs, take_part, logs=(arguments.audit, arguments.checkpoint))
