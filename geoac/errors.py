"""The one error and the one warning, and the checks on options that every function shares."""

import math
import numbers
from collections.abc import Collection, Iterable
from itertools import islice
from typing import Any


class GeoacError(ValueError):
    """Input that geoac cannot use. The message gives the problem and the remedy."""


class GeoacWarning(UserWarning):
    """A drop, repair or assumption that could change a conclusion."""


def preview(items: Iterable[Any], most: int = 5) -> str:
    """The first few of some ids or values, for a message.

    >>> preview(range(9), 3)
    '0, 1, 2, ...'
    """
    shown = [str(item) for item in islice(items, most + 1)]
    shown = [text if len(text) <= 60 else text[:57] + "..." for text in shown]
    return ", ".join(shown[:most] + ["..."] * (len(shown) > most))


def check_choice(name: str, value: Any, choices: Collection[str]) -> str:
    """The value, if it is one of the choices."""
    if not isinstance(value, str) or value not in choices:
        listed = ", ".join(f'"{choice}"' for choice in choices)
        raise GeoacError(f"{name}={value!r} is not known. Use one of {listed}.")
    return value


def check_whole(name: str, value: Any, least: int = 0) -> int:
    """The value as an int, if it is a whole number that is large enough."""
    if not _is_finite(value) or value != int(value) or value < least:
        raise GeoacError(f"{name}={value!r} must be a whole number, {least} or more.")
    return int(value)


def check_number(
    name: str, value: Any, *, least: float = -math.inf, above: float = -math.inf
) -> float:
    """The value as a float, if it is finite and in range."""
    if not _is_finite(value):
        raise GeoacError(f"{name}={value!r} must be a finite number.")
    if value < least:
        raise GeoacError(f"{name}={value!r} must be {least:g} or more.")
    if value <= above:
        raise GeoacError(f"{name}={value!r} must be more than {above:g}.")
    return float(value)


def _is_finite(value: Any) -> bool:
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        return False
    return isinstance(value, numbers.Integral) or math.isfinite(value)


def listed_options(names: Iterable[str]) -> str:
    """Options as a message names them.

    >>> listed_options(["k", "power"])
    'k= and power='
    """
    return " and ".join(f"{name}=" for name in names)
