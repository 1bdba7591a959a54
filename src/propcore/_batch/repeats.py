"""Computes a repeated table once."""

from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as arrow
from numpy.typing import NDArray

from propcore._batch.runners import Pending, Runner

_REMEMBERED = 100_000  # distinct tables kept from earlier chunks
_KEY = pa.binary(32)


class Repeats:
    """Passes on to a runner only the tables that it has not seen."""

    def __init__(self, runner: Runner, width: int) -> None:
        self._runner, self._keys, self._results = runner, pa.array([], _KEY), np.empty((0, width))

    def submit(self, tables: NDArray[np.int64]) -> Pending:
        """Start the work on rows of four counts."""
        tables = np.ascontiguousarray(tables)
        coded = pa.Array.from_buffers(
            _KEY, len(tables), [None, pa.py_buffer(tables.tobytes())]
        ).dictionary_encode()
        distinct = np.empty((len(coded.dictionary), 4), dtype=np.int64)
        distinct[coded.indices.to_numpy()] = tables
        # Hashing the chunk and probing it with the remembered keys is the cheaper way round.
        places = arrow.fill_null(arrow.index_in(self._keys, coded.dictionary), -1).to_numpy()
        results, new = (
            np.empty((len(distinct), self._results.shape[1])),
            np.ones(len(distinct), bool),
        )
        results[places[places >= 0]], new[places[places >= 0]] = self._results[places >= 0], False
        pending = self._runner.submit(distinct[new])

        def finish() -> Any:
            results[new] = pending()
            self._remember(coded.dictionary.filter(pa.array(new)), results[new])
            return results[coded.indices.to_numpy()]

        return finish

    def _remember(self, keys: Any, results: NDArray[np.float64]) -> None:
        room = _REMEMBERED - len(self._keys)
        if room > 0:
            self._keys = pa.concat_arrays([self._keys, keys[:room]])
            self._results = np.concatenate([self._results, results[:room]])
