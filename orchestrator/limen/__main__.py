"""`python -m limen`."""

import sys

from limen.cli import main

sys.exit(main())
