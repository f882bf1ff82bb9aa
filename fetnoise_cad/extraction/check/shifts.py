"""Rows of a table whose values belong to a neighbouring frequency."""

from collections.abc import Sequence

import numpy as np

from fetnoise_cad.extraction.check.trend import Polynomials
from fetnoise_cad.network.arrays import RealArray, Value

SIGNIFICANCE = 2.5
"""How many times better the rows must fit once they are moved."""
SMALLEST_SHIFT = 0.02
"""As a fraction of the value. On a grid this fine, a row out of place does no harm."""
_RESOLVED = 0.04
_WINDOW = 8


def shifted_rows(f: RealArray, columns: Sequence[Value], steps: Sequence[Value]) -> dict[int, str]:
    """The rows, and how each came there. ``steps`` are those of each column's printed digits.

    "repeated": it copies the row before. "exchanged": it has changed places with the next.
    "skipped": a row is missing before it, and the frequencies go on as if it were not.
    """
    table = np.column_stack(columns)
    change = np.abs(np.diff(table, axis=0))
    digits = np.column_stack([np.broadcast_to(step, len(f))[1:] for step in steps]) + 1e-4
    rate = np.pad((change / digits).max(axis=1) / np.diff(f), 1, mode="reflect")
    expected = np.minimum(rate[2:], rate[:-2]) * np.diff(f)
    copies = ~change.any(axis=1) & (expected > 4) & table[1:].all(axis=1)
    found = {int(k) + 1: "repeated" for k in np.flatnonzero(copies)}

    large = (change > SMALLEST_SHIFT * (np.abs(table[1:]) + 0.05)).any(axis=1)
    large &= (change > 4 * digits).any(axis=1)
    suspects = np.flatnonzero(large[1:-1]) + 1
    width = min(_WINDOW, len(f))
    if width < _WINDOW - 1 or not len(suspects):
        return found
    index = np.clip(suspects - 3, 0, len(f) - width)[:, None] + np.arange(width)
    at = suspects[:, None]
    grid = np.append(f, 2 * f[-1] - f[-2])
    written = _misfit(grid[index], table[index])
    moves = {
        "exchanged": index + (index == at) - (index == at + 1),
        "skipped": index + (index > at),
    }
    candidates = []
    for how, moved in moves.items():
        misfit = _misfit(grid[moved], table[index])
        better = (written > SIGNIFICANCE * misfit) & (misfit < _RESOLVED)
        for k in np.flatnonzero(better & (_stands_out(f, change, suspects) | (how != "skipped"))):
            candidates.append((misfit[k] / written[k], int(suspects[k]) + (how == "skipped"), how))
    for _, row, how in sorted(candidates):
        if found.keys().isdisjoint(range(row - 3, row + 4)):
            found[row] = how
    return found


def _stands_out(f: RealArray, change: RealArray, suspects: Value) -> Value:
    """Whether the columns move faster over these steps than over the step on either side."""
    pace = np.log(change / np.diff(f)[:, None] + 1e-300)
    excess = pace[suspects] - (pace[suspects - 1] + pace[suspects + 1]) / 2
    fastest = pace[suspects] > np.maximum(pace[suspects - 1], pace[suspects + 1])
    # On a coarse logarithmic grid, moving rows one place only stretches a curve that is smooth.
    even = np.diff(f)[suspects + 1] < 1.3 * np.diff(f)[suspects]
    return even & (np.mean(fastest & (excess > np.log(1.3)), axis=1) > 0.6)


def _misfit(f: RealArray, windows: Value) -> RealArray:
    """Of cubics through all columns: the geometric mean of each one's best relative misfit."""
    order = np.argsort(f, axis=1)
    f = np.take_along_axis(f, order, axis=1)
    fits = [Polynomials.through(x - x.mean(axis=1, keepdims=True), 3) for x in (f, np.log(f))]
    total = np.zeros(len(f))
    for unsorted in windows.transpose(2, 0, 1):
        column = np.take_along_axis(unsorted, order, axis=1)
        magnitude = np.abs(column) + 1e-30
        forms = (
            column / magnitude.mean(axis=1, keepdims=True),
            np.log(magnitude) + 1j * np.unwrap(np.angle(column)),
        )
        total += np.log(np.min([fit.misfit(y) for fit in fits for y in forms], axis=0) + 1e-3)
    return np.asarray(np.exp(total / windows.shape[2]))
