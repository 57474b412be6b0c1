"""`python -m vadose` is the `vadose` command."""

import sys

from vadose.cli.main import main

if __name__ == "__main__":
    sys.exit(main())
