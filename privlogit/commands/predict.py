"""Apply a saved result to new rows, and write their probabilities as CSV."""

import argparse
import math
import sys
import warnings

from privlogit.tables.options import add_read_arguments, read_options_from

_LINES_PER_WRITE = 1 << 16


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("result", metavar="RESULT.json", help="what --json wrote")
    parser.add_argument("data", metavar="DATA", help="rows with the model's predictors; no outcome is needed")
    parser.add_argument("--out", default="/dev/stdout", metavar="FILE", help="default: standard output")
    parser.add_argument("--link", action="store_true", help="write log odds in place of probabilities")
    add_read_arguments(parser)


def run(arguments: argparse.Namespace) -> int:
    from privlogit.atomic import check_writable, open_atomic
    from privlogit.reporting.plain_text import printable
    from privlogit.result import Result

    check_writable(arguments.out, inputs=[arguments.result, arguments.data])
    result = Result.load(arguments.result)
    with warnings.catch_warnings(record=True, action="always") as caught:
        predicted = result.predict(
            arguments.data, link=arguments.link, read_options=read_options_from(arguments)
        )
    with open_atomic(arguments.out) as file:
        file.write(f"row,{predicted.name}\n".encode())
        for start in range(0, len(predicted), _LINES_PER_WRITE):
            rows = enumerate(predicted.iloc[start : start + _LINES_PER_WRITE].tolist(), start + 1)
            file.write(
                "".join(f"{row},{'' if math.isnan(value) else value}\n" for row, value in rows).encode()
            )
    cautions = [str(warning.message) for warning in caught]
    if incomplete := int(predicted.isna().sum()):
        cautions.append(f"no prediction for {incomplete:,} of {len(predicted):,} rows, which are incomplete")
    for caution in cautions:
        print(f"warning: {printable(caution)}", file=sys.stderr)
    return 0
