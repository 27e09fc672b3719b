"""Who neighbours whom."""

from geoac.weights.core import Weights

__all__ = ["Weights"]


def __dir__() -> list[str]:
    return __all__
