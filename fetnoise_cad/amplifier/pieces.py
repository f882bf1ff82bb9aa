"""Large evaluations in pieces that stay in the processor's cache."""

from collections.abc import Callable, Sequence
from math import prod

import numpy as np

from fetnoise_cad.amplifier.element import Grid
from fetnoise_cad.devices.parameters import Values
from fetnoise_cad.errors import InputError
from fetnoise_cad.network.arrays import RealArray, Value
from fetnoise_cad.network.forms import Chain
from fetnoise_cad.network.matrix import Correlation, Matrix

PIECE_POINTS = 6144
"""Samples times frequencies. Some twenty arrays of this size are alive at once."""
MAX_POINTS = 50_000_000


def in_pieces(
    evaluate: Callable[[Grid, Sequence[Values]], Chain], f: RealArray, changes: Sequence[Values]
) -> Chain:
    """``changes`` has one mapping for each element, of numbers or arrays shaped (..., 1)."""
    shapes = {value.shape for changed in changes for value in changed.values() if np.ndim(value)}
    try:
        batch = np.broadcast_shapes(*shapes)[:-1]
    except ValueError:
        raise InputError("the arrays of new values have shapes that do not match") from None
    samples = prod(batch)
    if samples * f.size <= PIECE_POINTS:
        return evaluate(Grid(f), changes)
    if samples * f.size > MAX_POINTS:
        raise InputError(f"one evaluation takes up to {MAX_POINTS:,} samples times frequencies")
    flat = [{key: _column(value, batch) for key, value in c.items()} for c in changes]
    kinds = (complex,) * 5 + (float, complex, float)
    results = [np.empty((samples, f.size), kind) for kind in kinds]
    for columns in _slices(f.size, PIECE_POINTS):
        grid_f = f[columns]
        for rows in _slices(samples, PIECE_POINTS // grid_f.size):
            part = [{key: v[rows] if np.ndim(v) else v for key, v in c.items()} for c in flat]
            chain = evaluate(Grid(grid_f), part)
            m, n = chain.abcd, chain.noise
            entries = (m.m11, m.m12, m.m21, m.m22, chain.det, n.c11, n.c12, n.c22)
            for result, entry in zip(results, entries, strict=True):
                result[rows, columns] = entry
    whole = [result.reshape(*batch, f.size) for result in results]
    return Chain(Matrix(*whole[:4]), Correlation(*whole[5:]), whole[4])


def _column(value: Value, batch: tuple[int, ...]) -> Value:
    return np.broadcast_to(value, (*batch, 1)).reshape(-1, 1) if np.ndim(value) else value


def _slices(count: int, most: int) -> list[slice]:
    """As few as will do, and of nearly equal length."""
    size = -(-count // -(-count // most))
    return [slice(start, start + size) for start in range(0, count, size)]
