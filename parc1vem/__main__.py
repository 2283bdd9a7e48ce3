"""`python -m parc1vem`."""

import sys

from parc1vem.cli import main

if __name__ == "__main__":
    sys.exit(main())
