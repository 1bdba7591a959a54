"""Run the command line as ``python -m propcore``."""

import sys

from propcore._cli import main

if __name__ == "__main__":
    sys.exit(main())
