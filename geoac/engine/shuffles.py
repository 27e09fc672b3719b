"""Many permutations at once, a column each, so that one pass over the links serves them all."""

import numpy as np

from geoac.engine.jit import kernel
from geoac.engine.streams import start, uniform_at

_DRAWS = 512


def shuffled_columns(values: np.ndarray, key: np.uint64, runs: range) -> np.ndarray:
    """An n × runs table whose columns are the permutations of `values` for those runs."""
    table = np.empty((len(values), len(runs)), values.dtype)
    _fill(values, key, runs.start, table)
    return table


@kernel
def _fill(values: np.ndarray, key: np.uint64, first: int, table: np.ndarray) -> None:
    n, lanes = table.shape
    group = np.empty((min(8, lanes), n), values.dtype)
    slots = np.empty(_DRAWS, np.uint32)
    for left in range(0, lanes, 8):
        width = min(8, lanes - left)
        for lane in range(width):
            state, column = start(key, first + left + lane), group[lane]
            # Inside-out Fisher-Yates. Drawing ahead lets the generator run in vector lanes.
            for base in range(0, n, _DRAWS):
                count = min(_DRAWS, n - base)
                for k in range(count):
                    slots[k] = np.int32(uniform_at(state, base + k) * (base + k + 1))
                for k in range(count):
                    i, j = np.uint64(base + k), slots[k]
                    column[i] = column[j]
                    column[j] = values[i]
        for row in range(n):
            for lane in range(width):
                table[row, np.uint64(left + lane)] = group[lane, row]
