"""The functions that generated code calls, in dialects with the same names.

Each gives NaN or an infinity where it is undefined and never raises, because a dead branch is computed too.
"""

from typing import Any

Vector = Any  # anything indexed by position: floats, arrays of points, or mpmath numbers
