"""How often each test of point locations finds a pattern in random points.

    python benchmarks/calibration.py [--patterns 2000] [--points 100]

The area is an L whose arms are 10 km long and 500 m wide. A sound test fires 5% of the time.
"""

import argparse
import math
import warnings

import numpy as np
import pandas as pd
import shapely

import geoac as ga

AREA = shapely.union(shapely.box(0, 0, 10_000, 500), shapely.box(0, 0, 500, 10_000))


def random_points(n: int, rng: np.random.Generator) -> np.ndarray:
    """By rejection, so that a fault in geoac's own sampler could not hide itself."""
    xy = rng.uniform(0, 10_000, (30 * n + 1000, 2))
    return xy[shapely.contains_xy(AREA, xy)][:n]


def findings(points: np.ndarray, simulations: int, seed: int) -> dict[tuple[str, str], bool]:
    options = {"simulations": simulations, "seed": seed, "workers": 1}
    nearest = ga.nearest_neighbor(points, area=AREA, **options)
    cells = ga.quadrats(points, area=AREA)
    counts = ga.quadrat_test(cells, **options)
    # The textbook takes every cell for a whole one.
    plain = ga.quadrat_test(cells["count"].to_numpy(), simulations=0)
    curve = ga.ripley(points, area=AREA, **options)
    return {
        ("nearest-neighbour R", "simulated"): nearest.pvalue <= 0.05,
        ("nearest-neighbour R", "textbook"): abs(nearest.z) > 1.96,
        ("Kolmogorov-Smirnov D", "simulated"): counts.pvalue <= 0.05,
        ("Kolmogorov-Smirnov D", "textbook"): plain.statistic > plain.critical,
        ("variance-mean ratio", "simulated"): counts.vmr_pvalue <= 0.05,
        ("variance-mean ratio", "textbook"): abs(plain.vmr_z) > 1.96,
        ("Ripley's K", "simulated"): curve.pvalue <= 0.05,
        ("Ripley's K", "textbook"): bool((curve.table["pvalue"] <= 0.05).any()),
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--patterns", type=int, default=2000)
    parser.add_argument("--points", type=int, default=100)
    parser.add_argument("--simulations", type=int, default=199)
    options = parser.parse_args()
    warnings.simplefilter("ignore", ga.GeoacWarning)
    rng = np.random.default_rng(0)
    fired = pd.DataFrame(
        findings(random_points(options.points, rng), options.simulations, seed)
        for seed in range(options.patterns)
    )
    rates = pd.Series(dict(fired.mean())).unstack(sort=False)
    print(rates.map("{:.1%}".format).to_string())
    error = 1.96 * math.sqrt(0.05 * 0.95 / options.patterns)
    print(
        f"\n{options.patterns:,} patterns of {options.points:,} points, {options.simulations} "
        f"simulations each. A rate of 5% is known to within {error:.1%}.\n"
        "The textbook reading of K is that it leaves its pointwise envelope at any distance."
    )


if __name__ == "__main__":
    main()
