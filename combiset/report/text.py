"""Numbers and lists as they are shown to a reader."""

import math
from collections.abc import Iterable
from datetime import UTC, datetime

_MOST_DIGITS = 15
_PLAIN = (1e-4, 1e15)  # outside these magnitudes an exponent reads better than zeros


def decimals_for(step: float) -> int:
    """How many decimals show a difference of ``step``; negative for tens, hundreds and so on."""
    return -math.floor(math.log10(step) + 1e-9)


def rounded(value: float, step: float = math.inf, digits: int = 3, *, signed: bool = False) -> str:
    """Fine enough to show ``step``, with at least ``digits`` significant ones and all whole ones.

    >>> rounded(90.1342, 0.3), rounded(418924.4, 300), rounded(0.001234, 0.3)
    ('90.1', '418,924', '0.00123')
    """
    if not math.isfinite(value):
        return "–"
    if value == 0:
        return "0"
    leading = decimals_for(abs(float(f"{value:.{digits}g}")))  # 0.0999 may become 0.10
    decimals = leading + digits - 1
    if 0 < step < math.inf:
        decimals = min(max(decimals, decimals_for(step)), leading + _MOST_DIGITS - 1)
    sign = "+" if signed else ""
    if _PLAIN[0] <= abs(value) < _PLAIN[1]:
        return f"{value:{sign},.{max(decimals, 0)}f}"
    return f"{value:{sign}.{min(decimals - leading + 1, digits + 3)}g}"


def to_step(value: float, step: float) -> str:
    """With just the decimals of ``step``, and no commas, which would confuse a pair of them."""
    decimals = max(decimals_for(step), 0)
    if decimals > 8 or abs(value) >= _PLAIN[1]:
        return f"{round(value, decimals) + 0.0:.12g}"
    return f"{round(value, decimals) + 0.0:.{decimals}f}"


def stated(value: object) -> str:
    """A number that the user gave, such as a limit, with every digit."""
    return f"{value + 0.0:,.12g}" if isinstance(value, int | float) else str(value)


def between(low: float | None, high: float | None) -> str:
    if low == high:
        return f"exactly {stated(low)}"
    if low is None or high is None:
        return f"at most {stated(high)}" if low is None else f"at least {stated(low)}"
    return f"between {stated(low)} and {stated(high)}"


def percent(share: float) -> str:
    return f"{rounded(100 * share, digits=2)}%"


def caption(text: object, width: int = 24) -> str:
    """A user's text, shortened for a figure and without the control characters that SVG forbids."""
    clean = "".join(c if c.isprintable() else " " for c in str(text))
    return clean if len(clean) <= width else f"{clean[: width // 2]}…{clean[1 - width // 2 :]}"


def counted(n: int, noun: str) -> str:
    return f"{n:,} {noun}{'' if n == 1 else 's'}"


def listed(items: Iterable[object], most: int = 12) -> str:
    """``a, b and c``; a long list ends in how many more there are."""
    names = [str(item) for item in items]
    if len(names) > most:
        names[most - 1 :] = [f"{len(names) - most + 1:,} more"]
    return " and ".join(filter(None, [", ".join(names[:-1]), *names[-1:]]))


def moment(seconds: float) -> str:
    if not math.isfinite(seconds):
        return ""
    return f"{datetime.fromtimestamp(seconds, UTC):%Y-%m-%d %H:%M}"


def duration(seconds: float) -> str:
    for name, length in (("days", 86_400), ("hours", 3600), ("minutes", 60)):
        if seconds >= 2 * length:
            return f"{rounded(seconds / length, digits=2)} {name}"
    return f"{rounded(seconds, digits=2)} seconds"
