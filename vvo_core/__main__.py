"""`python -m vvo_core` is the `vvo` command."""

import sys

from vvo_core.cli import main

if __name__ == "__main__":
    sys.exit(main())
