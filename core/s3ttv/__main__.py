"""`python -m s3ttv` is the `s3ttv` command."""

import sys

from ._cli import main

if __name__ == "__main__":
    sys.exit(main())
