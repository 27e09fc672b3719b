"""From an index's numbers to its tests and its words."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from geoac.autocorrelation.forms import Measured
from geoac.autocorrelation.permutation import Options
from geoac.engine.inference import is_finding, normal_test, simulated_test
from geoac.weights.alignment import Sample
from geoac.weights.core import Weights
from geoac.wording import counted, number, p_text

NO_PATTERN = "no pattern"


@dataclass(frozen=True)
class Words:
    """How an index reads. `clustered` is the tail in which it says `together`."""

    title: str
    symbol: str
    clustered: str
    together: tuple[str, str] = (
        "clustered",
        "Neighbours have similar values more often than chance would give.",
    )
    apart: tuple[str, str] = (
        "dispersed",
        "Neighbours have unlike values more often than chance would give, as on a chessboard.",
    )


MORAN = Words("Moran's I", "I", "greater")
GEARY = Words("Geary's C", "C", "less")
GETIS_ORD = Words(
    "Getis-Ord G",
    "G",
    "greater",
    (
        "high values cluster",
        "High values lie next to each other more often than chance would give: hot spots.",
    ),
    (
        "high values keep apart",
        "High values lie next to each other less often than chance would give. If Moran's I shows "
        "clustering, it is the low values that cluster: cold spots.",
    ),
)


def unsigned(title: str, symbol: str, clustered: str = "greater") -> Words:
    """Words for an index whose high and low values have no settled meaning."""
    above = ("above chance", f"{symbol} is higher than rearranging the values would give.")
    below = ("below chance", f"{symbol} is lower than rearranging the values would give.")
    return Words(
        title, symbol, clustered, *((above, below)[:: 1 if clustered == "greater" else -1])
    )


def row_noun(weights: Weights) -> str:
    if weights._array_shape is not None or " grid" in weights.description:
        return "cell"
    if weights._geometry is None or weights._geometry.iloc[0] is None:
        return "row"
    kind = weights._geometry.iloc[0].geom_type.removeprefix("Multi")
    return {"Point": "point", "LineString": "line"}.get(kind, "zone")


def context(sample: Sample, alternative: str) -> str:
    rows = counted(sample.n, row_noun(sample.weights))
    return f"{rows} · {sample.weights.description} · {sidedness(alternative)}"


def sidedness(alternative: str) -> str:
    return alternative if alternative == "two-sided" else f"one-sided ({alternative})"


def index_fields(
    name: str,
    words: Words,
    sample: Sample,
    measured: Measured,
    options: Options,
    normal_variance: float | None = None,
    *,
    analytic: bool = True,
) -> dict[str, Any]:
    """The fields of an `IndexResult`, for a source with one group of pairs."""
    statistic, expected = float(measured.statistic[0]), float(measured.expected[0])
    tail, notes = options.tail(words.clustered), sample.notes
    normality = randomization = simulation = None
    if analytic:
        randomization = normal_test(statistic, expected, measured.variance[0], tail)
        if sample.n < 4:
            notes.add("There is no variance under randomization, which needs four rows or more.")
        elif randomization is None:
            notes.warn(
                f"Every arrangement of these values gives the same {words.symbol}, so these "
                "weights cannot show a pattern in them."
            )
    if normal_variance is not None:
        normality = normal_test(statistic, expected, normal_variance, tail)
    if options.permutations:
        options.caution(notes)
        runs, scale = measured.simulated[:, 0], measured.scale[0]
        simulation = simulated_test(statistic, runs, tail, options.seed, scale)
    decisive = simulation or randomization or normality
    pvalue = None if decisive is None else decisive.pvalue

    # In a skewed distribution the median tells which tail a value is in, and the mean may not.
    centre = expected if simulation is None else float(np.median(simulation.values))
    verdict, reading = read(words, statistic > centre, pvalue, tail)
    figures = f"{words.symbol} = {number(statistic)}, {p_text(pvalue)}"
    return {
        "name": name,
        "verdict": verdict,
        "headline": f"{words.title} of {sample.name}: {verdict} ({figures})",
        "reading": reading,
        "context": context(sample, options.alternative),
        "notes": tuple(notes),
        "statistic": statistic,
        "expected": expected,
        "n": sample.n,
        "pvalue": pvalue,
        "alternative": options.alternative,
        "normality": normality,
        "randomization": randomization,
        "simulation": simulation,
    }


def read(words: Words, high: bool, pvalue: float | None, tail: str) -> tuple[str, str]:
    """The verdict and its meaning."""
    if pvalue is None:
        return "not tested", "No test could be made. The notes say why."
    if is_finding(pvalue):
        return words.together if high == (words.clustered == "greater") else words.apart
    if tail == "two-sided":
        return NO_PATTERN, "Chance could well have given this arrangement of the values."
    side = "higher" if tail == "greater" else "lower"
    return NO_PATTERN, f"{words.symbol} is no {side} than chance could well give."
