"""The global indices: Moran's I, Geary's C and Getis and Ord's G."""

from dataclasses import dataclass, field

import numpy as np

from geoac.autocorrelation.forms import (
    Form,
    Measured,
    geary_form,
    getis_ord_form,
    measure,
    moran_form,
)
from geoac.autocorrelation.moments import weight_parts
from geoac.autocorrelation.permutation import Options, check_options
from geoac.autocorrelation.verdicts import GEARY, GETIS_ORD, MORAN, Words, index_fields, unsigned
from geoac.engine.blocks import Workers
from geoac.notes import Notes
from geoac.results import UNLISTED, IndexResult
from geoac.weights.alignment import Sample, Values, align
from geoac.weights.core import WeightsLike
from geoac.weights.pairs import Margins


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class MoranResult(IndexResult):
    _sample: Sample = field(metadata=UNLISTED)


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class GearyResult(IndexResult):
    """`adjusted` is 1 − C, which reads like Moran's I."""

    adjusted: float


def moran(
    values: Values,
    weights: WeightsLike,
    *,
    permutations: int = 999,
    alternative: str = "two-sided",
    seed: int | None = 0,
    missing: str = "raise",
    workers: Workers = None,
) -> MoranResult:
    """Moran's I: do neighbours have similar values?

    I is above its expected value, −1 / (n − 1), when they do.

    Parameters
    ----------
    values
        A Series, matched to the weights by index, or an array, matched by position.
    weights
        A `Weights`, a libpysal Graph or W, or a square matrix. They are used as given.
    permutations
        With 0, the p-value comes from the normal approximation under randomization.
    alternative
        "two-sided", "greater" or "less" (of the statistic), "clustered" or "dispersed".
    seed
        One seed gives one answer, on any workers. None draws a fresh one and records it.
    missing
        "raise", or "drop" to leave out rows with no value, and their links.
    workers
        A number of threads (by default every core), an Executor or a Dask Client.

    Examples
    --------
    >>> import geoac as ga
    >>> grid = np.array([[1.0, 2.0, 3.0, 4.0]])
    >>> round(moran(grid, ga.weights.grid(grid)).statistic, 3)
    0.333
    """
    options = check_options(permutations, alternative, seed, workers)
    return moran_of(align(values, weights, missing), options)


def moran_of(sample: Sample, options: Options, words: Words = MORAN) -> MoranResult:
    """Moran's I of values that are already aligned."""
    measured = measure_sample(moran_form(sample.values), sample, options, words)
    variance = moran_normal_variance(measured.margins, sample.n)
    fields = index_fields("moran", words, sample, measured, options, variance)
    return MoranResult(**fields, _sample=sample)


def geary(
    values: Values,
    weights: WeightsLike,
    *,
    permutations: int = 999,
    alternative: str = "two-sided",
    seed: int | None = 0,
    missing: str = "raise",
    workers: Workers = None,
) -> GearyResult:
    """Geary's C: how much do neighbours differ?

    C is below 1, and z is negative, when neighbours are alike. The arguments are `moran`'s.

    Examples
    --------
    >>> import geoac as ga
    >>> grid = np.array([[1.0, 2.0, 3.0, 4.0]])
    >>> round(geary(grid, ga.weights.grid(grid)).statistic, 3)
    0.3
    """
    options = check_options(permutations, alternative, seed, workers)
    sample = align(values, weights, missing)
    measured = measure_sample(geary_form(sample.values), sample, options, GEARY)
    variance = geary_normal_variance(measured.margins, sample.n)
    fields = index_fields("geary", GEARY, sample, measured, options, variance)
    return GearyResult(**fields, adjusted=1 - fields["statistic"])


def getis_ord(
    values: Values,
    weights: WeightsLike,
    *,
    permutations: int = 999,
    alternative: str = "two-sided",
    seed: int | None = 0,
    missing: str = "raise",
    workers: Workers = None,
) -> IndexResult:
    """Getis and Ord's G: is it the high values that lie together?

    G is meant for values that cannot be negative, and for binary weights. With negative values
    only the permutation test runs. The arguments are `moran`'s.

    Examples
    --------
    >>> import geoac as ga
    >>> grid = np.array([[0.0, 0.0, 3.0, 4.0]])
    >>> round(getis_ord(grid, ga.weights.grid(grid)).statistic, 3)
    1.0
    """
    options = check_options(permutations, alternative, seed, workers)
    sample = align(values, weights, missing)
    form = getis_ord_form(sample.values)
    words = getis_ord_words(sample.values, form, sample.notes)
    measured = measure_sample(form, sample, options, words)
    analytic = words is GETIS_ORD
    return IndexResult(
        **index_fields("getis_ord", words, sample, measured, options, analytic=analytic)
    )


def getis_ord_words(values: np.ndarray, form: Form, notes: Notes) -> Words:
    if values.min() >= 0:
        return GETIS_ORD
    notes.warn(
        f"{(values < 0).sum():,} of the values are negative, so G does not tell hot spots from "
        "cold ones, and is tested by permutation only. Moran's I suits such values."
    )
    # Negative values can turn G's denominator, and so its tails, around.
    return unsigned(GETIS_ORD.title, "G", "greater" if form.factor > 0 else "less")


def measure_sample(form: Form, sample: Sample, options: Options, words: Words) -> Measured:
    pairs = sample.weights._pairs
    return measure(form, pairs, options, words.title)


def moran_normal_variance(margins: Margins, n: int) -> float:
    if _links_all_alike(margins):
        return 0.0
    s0, s1, s2 = margins.s0[0], margins.s1[0], margins.s2[0]
    return float((n * n * s1 - n * s2 + 3 * s0**2) / (s0**2 * (n * n - 1)) - 1 / (n - 1) ** 2)


def geary_normal_variance(margins: Margins, n: int) -> float:
    if _links_all_alike(margins):
        return 0.0
    s0, s1, s2 = margins.s0[0], margins.s1[0], margins.s2[0]
    return float(((2 * s1 + s2) * (n - 1) - 4 * s0**2) / (2 * (n + 1) * s0**2))


def _links_all_alike(margins: Margins) -> bool:
    """With every pair linked equally, the index is a constant and its variance only rounding."""
    parts = weight_parts(margins)
    return not (parts.rows[0] or parts.remainder[0])
