"""Run the keyholder or the aggregator of a study; the key tells which."""

import argparse

import privlogit
from gc_engine.support import NO_ESTIMATE


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("study", metavar="STUDY.toml")
    parser.add_argument("--key", required=True, metavar="NAME.key", help="this server's private key")
    parser.add_argument("--bind", metavar="HOST:PORT", help="listen here, not at the address in the study")
    parser.add_argument("--audit", metavar="FILE", help="append a log of what is sent and opened; no secrets")
    parser.add_argument("--quiet", action="store_true", help="show no progress")


def run(arguments: argparse.Namespace) -> int:
    ending = privlogit.serve(
        arguments.study,
        arguments.key,
        bind=arguments.bind,
        audit=arguments.audit,
        progress=not arguments.quiet,
    )
    print(f"The study has ended ({ending}). Only the sites are shown what comes of it.")
    return 0 if ending in ("converged", "tried") else NO_ESTIMATE
