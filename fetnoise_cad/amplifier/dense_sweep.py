"""A batch over many frequencies, from exact solutions at fewer.

The chain matrix and noise of a circuit are analytic in frequency, so their Chebyshev series over a
band converges geometrically, and its last terms show the error (Trefethen, Approximation Theory
and Approximation Practice, chapter 8). Unless they are at rounding level for every sample, every
frequency is solved instead.
"""

from collections.abc import Sequence

import numpy as np
from numpy.polynomial.chebyshev import chebvander

from fetnoise_cad.amplifier.pieces import Evaluate, chain_of, entries_of, in_pieces
from fetnoise_cad.devices.parameters import Values
from fetnoise_cad.network.arrays import RealArray, Value
from fetnoise_cad.network.forms import Chain

TOLERANCE = 1e-11
"""The largest last term, as a fraction of the least that its entry is anywhere in the band."""
LEAST_POINTS = 30_000
"""Samples times frequencies, below which the trial costs more than it saves."""
_NODES = (16, 256)
_TAIL = 3


def dense_sweep(
    evaluate: Evaluate, f: RealArray, changes: Sequence[Values], batch: tuple[int, ...]
) -> Chain | None:
    """None where the series does not converge in half as many terms as ``f`` has points."""
    most = min(f.size // 2, _NODES[1])
    if most < _NODES[0] or not batch or np.prod(batch) * f.size < LEAST_POINTS:
        return None
    first = [{key: np.ravel(value)[0] for key, value in changed.items()} for changed in changes]
    needed = _terms_needed(_series(evaluate, f, first, (), most))
    if needed + _TAIL > most:
        return None
    # The other samples differ from the first, so they get some terms to spare.
    count = min(needed + needed // 8 + _TAIL + 1, most)
    series = _series(evaluate, f, changes, batch, count)
    if _terms_needed(series) + _TAIL > count:
        return None
    basis = chebvander((2 * f - f.max() - f.min()) / np.ptp(f), count - 1).T
    return chain_of([_times(terms, basis).reshape(*batch, f.size) for terms, _ in series])


def _series(
    evaluate: Evaluate, f: RealArray, changes: Sequence[Values], batch: tuple[int, ...], count: int
) -> list[tuple[Value, RealArray]]:
    """For each entry of the chain, its terms as (sample, order), and its least size."""
    x = np.cos(np.pi * np.arange(count) / (count - 1))
    nodes = (f.max() + f.min() + x * np.ptp(f)) / 2
    # The discrete cosine transform, whose first and last rows and columns count half.
    halves = np.r_[0.5, np.ones(count - 2), 0.5]
    transform = chebvander(x, count - 1) * np.outer(halves, halves) * (2 / (count - 1))
    series = []
    for entry in entries_of(in_pieces(evaluate, nodes, changes, batch, checked=f)):
        values = np.broadcast_to(entry, (*batch, count)).reshape(-1, count)
        series.append((_times(values, transform), np.abs(values).min(axis=1, keepdims=True)))
    return series


def _terms_needed(series: list[tuple[Value, RealArray]]) -> int:
    negligible = [(np.abs(terms) <= TOLERANCE * least).all(axis=0) for terms, least in series]
    return int(np.flatnonzero(~np.all(negligible, axis=0)).max(initial=0)) + 1


def _times(rows: Value, matrix: RealArray) -> Value:
    return rows @ np.ascontiguousarray(matrix, dtype=rows.dtype)
