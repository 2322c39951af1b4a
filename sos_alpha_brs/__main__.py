"""`python -m sos_alpha_brs` is the command line."""

import sys

from .cli import main

if __name__ == "__main__":
    sys.exit(main())
