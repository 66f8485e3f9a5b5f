"""Times are those of compiled code, except where the start-up benchmark says otherwise."""

import os

os.environ.setdefault("FIELDSOLVE_COMPILE", "always")
