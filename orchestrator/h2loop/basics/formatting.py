"""How values are written: for people in the terminal and in reports, and for programs in JSON."""

import math
from typing import Any

_TIME_UNITS = (("d", 86_400.0, 10), ("h", 3600.0, 3), ("min", 60.0, 30))  # and how many make it the choice


def figure(value: object, digits: int = 4) -> str:
    """A value to about `digits` significant figures, without an exponent where that is readable."""
    if value is None or (isinstance(value, float) and math.isnan(value)):
        return "–"
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, int):
        return f"{value:,}"
    if not isinstance(value, float):
        return str(value)
    if value == 0:
        return "0"
    if not 1e-4 <= abs(value) < 1e12:
        return f"{value:.{digits - 1}g}"
    return f"{value:,.{max(0, digits - 1 - math.floor(math.log10(abs(value))))}f}"


def plain(value: Any) -> Any:
    """`value` as JSON can hold it: without NumPy types, and with None for NaN and infinity."""
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, dict):
        return {key: plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def time_unit(duration_s: float) -> tuple[str, float]:
    """The unit in which a duration reads best, and its length in seconds."""
    return next(((unit, size_s) for unit, size_s, few in _TIME_UNITS if duration_s >= few * size_s), ("s", 1))


def duration(duration_s: float) -> str:
    unit, unit_s = time_unit(duration_s)
    return f"{duration_s / unit_s:,.4g} {unit}"
