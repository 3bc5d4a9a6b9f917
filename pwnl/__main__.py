"""`python -m pwnl`."""

import sys

from pwnl.cli import main

sys.exit(main())
