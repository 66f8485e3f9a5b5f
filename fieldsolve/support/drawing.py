"""Where a result finds the code that draws it.

Plots depend on results, so results must not import plots. The package fills this in when it is imported.
"""

from collections.abc import Callable
from typing import Any

draw: Callable[..., Any]
