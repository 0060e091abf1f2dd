"""The version of this release."""

import time

VERSION = "1.1.0"
IMPORTED_AT = time.time()
"""A source file that has changed since may not be the one that this process runs."""
