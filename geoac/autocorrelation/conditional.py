"""Conditional permutation: each site keeps its value while the rest are rearranged.

One shuffle of all the values serves every site. For site i, the value that landed on i changes
places with i's own, which leaves the others in a uniformly random order.
"""

from typing import Any

import numpy as np

from geoac.autocorrelation.permutation import Options, is_large, permutation_key, runs_per_block
from geoac.engine.blocks import Workers, checkpoint, run_blocks, scratch, spans
from geoac.engine.jit import kernel
from geoac.engine.lanes import WIDTH, add_product, count_at_least, load, spread, where_equal
from geoac.engine.shuffles import shuffled_columns
from geoac.weights.all_pairs import AllPairs
from geoac.weights.pairs import Links
from geoac.weights.stored import StoredPairs


def count_extremes(
    pairs: Links, z: np.ndarray, lag: np.ndarray, room: np.ndarray, options: Options, label: str
) -> np.ndarray:
    """For each site, in how many runs its lag is at least, and at most, what it really is."""
    n, runs = len(z), options.permutations
    job = (pairs, z, lag - room, lag + room, permutation_key(options.seed))
    if is_large(n, pairs.lanes):
        return _count(job, range(runs), options.workers)
    blocks = spans(runs, max(runs_per_block(n, pairs.lanes), 64))
    counts = np.zeros((2, n), np.int64)
    for part in run_blocks(_count, job, blocks, workers=options.workers, label=label):
        counts += part
    return counts


def _count(job: Any, runs: range, workers: Workers = 1) -> np.ndarray:
    pairs, z, low, high, key = job
    counts, sites = np.zeros((2, len(z)), np.int32), np.arange(len(z), dtype=float)
    stored = isinstance(pairs, StoredPairs)
    for some in spans(len(runs), WIDTH if stored else max(pairs.lanes // 4, WIDTH)):
        checkpoint()
        sources = shuffled_columns(sites, key, runs[some.start : some.stop])
        table = scratch("values", sources.shape)
        _look_up(z, sources, table)
        if stored:
            links = pairs.matrix.indptr, pairs.matrix.indices, pairs.matrix.data
            _count_stored(*links, sources, table, low, high, len(some), counts)
        else:
            lags = _all_pairs_lags(pairs, z, sources, table, len(some), workers)
            counts[0] += (lags >= low[:, np.newaxis]).sum(axis=1, dtype=np.int32)
            counts[1] += (lags <= high[:, np.newaxis]).sum(axis=1, dtype=np.int32)
    return counts


def _all_pairs_lags(
    pairs: AllPairs,
    z: np.ndarray,
    sources: np.ndarray,
    table: np.ndarray,
    used: int,
    workers: Workers,
) -> np.ndarray:
    lags, sites = pairs.lag(table, workers=workers)[:, :used], np.arange(len(z))
    for lane in range(used):
        owners = sources[:, lane].astype(np.intp)
        lags[owners, lane] += pairs.between(owners, sites) * (table[owners, lane] - z[owners])
    return lags


@kernel
def _look_up(z: np.ndarray, sources: np.ndarray, table: np.ndarray) -> None:
    positions, found = sources.reshape(-1), table.reshape(-1)
    for cell in range(len(found)):
        found[cell] = z[np.uint32(positions[cell])]


@kernel
def _count_stored(
    starts: np.ndarray,
    others: np.ndarray,
    weights: np.ndarray,
    sources: np.ndarray,
    table: np.ndarray,
    low: np.ndarray,
    high: np.ndarray,
    used: int,
    counts: np.ndarray,
) -> None:
    for i in range(len(table)):
        lag, own, landed = spread(0.0), spread(float(i)), load(table, i, 0)
        for link in range(np.uint64(starts[i]), np.uint64(starts[i + 1])):
            j = others[link]
            values = where_equal(load(sources, j, 0), own, landed, load(table, j, 0))
            lag = add_product(lag, spread(weights[link]), values)
        counts[0, i] += count_at_least(lag, spread(low[i]), used)
        counts[1, i] += count_at_least(spread(high[i]), lag, used)
