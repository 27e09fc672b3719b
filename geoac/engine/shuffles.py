"""Many permutations at once, a column each, so that one pass over the links serves them all."""

import numpy as np

from geoac.engine.blocks import scratch
from geoac.engine.jit import kernel
from geoac.engine.lanes import WIDTH
from geoac.engine.streams import start, uniform_at

_DRAWS = 64


def shuffled_columns(values: np.ndarray, key: np.uint64, runs: range) -> np.ndarray:
    """A table of doubles whose first columns are the permutations of `values` for those runs.

    Its width is rounded up to whole vectors. Within a job, the next call overwrites it.
    """
    table = scratch("shuffled", (len(values), -(-len(runs) // WIDTH) * WIDTH))
    _fill(np.require(values, float, ["C", "W"]), key, runs.start, table)
    return table


def as_table(values: np.ndarray) -> np.ndarray:
    """The values as they stand, in a table one vector wide."""
    return np.repeat(np.asarray(values, dtype=float)[:, np.newaxis], WIDTH, axis=1)


@kernel
def _fill(values: np.ndarray, key: np.uint64, first: int, table: np.ndarray) -> None:
    """Inside-out Fisher-Yates, eight columns side by side so that their cache misses overlap."""
    n, width = table.shape
    slots = np.empty((WIDTH, _DRAWS), np.uint32)
    for left in range(0, width, WIDTH):
        for base in range(0, n, _DRAWS):
            count = min(_DRAWS, n - base)
            for lane in range(WIDTH):
                state = start(key, first + left + lane)
                for k in range(count):
                    slots[lane, k] = np.int32(uniform_at(state, base + k) * (base + k + 1))
            for k in range(count):
                i = np.uint64(base + k)
                value = values[i]
                for lane in range(WIDTH):
                    j, column = slots[lane, k], np.uint64(left + lane)
                    table[i, column] = table[j, column]
                    table[j, column] = value
