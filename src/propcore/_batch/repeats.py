"""Computes a repeated table once."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from propcore._batch.runners import Pending, Runner

_REMEMBERED = 100_000  # distinct tables kept from earlier chunks
_MIXERS = np.array([pow(0x9E3779B97F4A7C15, k, 2**64) for k in range(1, 5)], dtype=np.uint64)


def _hashes(tables: NDArray[np.int64]) -> NDArray[np.uint64]:
    return np.asarray(tables.astype(np.uint64) @ _MIXERS)


def _differ(tables: NDArray[np.int64], others: NDArray[np.int64]) -> NDArray[np.bool_]:
    changed = (tables ^ others).T
    return np.asarray((changed[0] | changed[1] | changed[2] | changed[3]) != 0)


class Repeats:
    """Passes on to a runner only the tables that it has not seen.

    Hashes only bring equal tables together. The counts decide, so a collision costs a repeat.
    """

    def __init__(self, runner: Runner, width: int) -> None:
        self._runner = runner
        # In the order of their hashes. The one entry that is no table ends every search.
        self._hashes = np.array([2**64 - 1], dtype=np.uint64)
        self._tables, self._results = np.full((1, 4), -1, dtype=np.int64), np.empty((1, width))

    def submit(self, tables: NDArray[np.int64]) -> Pending:
        """Start the work on rows of four counts."""
        hashes = _hashes(tables)
        order = np.argsort(hashes)
        ordered, first = tables.take(order, axis=0), np.ones(len(tables), dtype=bool)
        first[1:] = _differ(ordered[1:], ordered[:-1])
        distinct, rows = ordered.compress(first, axis=0), np.empty_like(order)
        rows[order] = np.cumsum(first) - 1
        places = np.searchsorted(self._hashes, hashes[order[first]])
        new = _differ(distinct, self._tables.take(places, axis=0))
        results, unseen = self._results.take(places, axis=0), distinct.compress(new, axis=0)
        pending = self._runner.submit(unseen)

        def finish() -> Any:
            results[new] = computed = pending()
            self._remember(unseen, computed)
            return results.take(rows, axis=0)

        return finish

    def _remember(self, tables: NDArray[np.int64], results: NDArray[np.float64]) -> None:
        room = _REMEMBERED + 1 - len(self._hashes)
        if room > 0 and len(tables):
            hashes = _hashes(tables[:room])
            places = np.searchsorted(self._hashes, hashes)
            self._hashes = np.insert(self._hashes, places, hashes)
            self._tables = np.insert(self._tables, places, tables[:room], axis=0)
            self._results = np.insert(self._results, places, results[:room], axis=0)
