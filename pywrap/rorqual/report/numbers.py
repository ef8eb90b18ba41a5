"""Numbers as readers want them."""

import math


def show(value: float | None, digits: int = 3) -> str:
    """Significant digits, but never rounded coarser than whole animals."""
    if value is None or not math.isfinite(value):
        return "\u2013"
    if value == 0:
        return "0"
    size = math.floor(math.log10(abs(float(f"{value:.{digits}g}"))))
    if size < -4:
        return f"{value:.{digits - 2}e}"
    return f"{value:,.{max(digits - 1 - size, 0)}f}"
