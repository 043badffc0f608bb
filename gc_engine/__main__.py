"""`python -m gc_engine` is the `gc-engine` command."""

import sys

from gc_engine.cli import main

if __name__ == "__main__":
    sys.exit(main())
