"""The flag of the commands with which a site dials the servers."""

import argparse


def add_proxy_argument(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--proxy",
        metavar="URL",
        help="dial through http://HOST:PORT or socks5://HOST:PORT, with USER:PASSWORD@ before HOST if need "
        "be, or 'none' (default: HTTPS_PROXY or ALL_PROXY, unless NO_PROXY lists the server)",
    )
