"""Rows that break a smooth trend, on any grid from a data sheet's to an analyser's.

Each row is predicted from its neighbours alone, by several kinds of curve. It stands out when no
curve comes near it, while one passes through the neighbours many times more closely. A coarse
grid or a noisy trace fits its own neighbours badly, and so raises no alarm.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from fetnoise_cad.network.arrays import ComplexArray, RealArray, Value
from fetnoise_cad.network.resample import group_delay

MIN_ROWS = 6
SIGNIFICANCE = 9.0
"""How many times the neighbours' scatter a row must be out."""
SHIFT_SIGNIFICANCE = 4.0
"""How many times better the rows must fit once they are moved."""
_NEIGHBOURS = 6
_MAX_LEVERAGE = 60.0
_POOLED_ROWS = 25


@dataclass(frozen=True, eq=False)
class Trend:
    """What the neighbours say of each row of one column."""

    expected: Value
    error: RealArray
    """The row's distance from the nearest of the curves."""
    scatter: RealArray
    """The distance that the neighbours' own misfit leads one to expect."""

    def outliers(self, floor: Value) -> NDArray[np.bool_]:
        return np.asarray((self.error > SIGNIFICANCE * self.scatter) & (self.error > floor))

    def combined(self, other: "Trend") -> "Trend":
        return Trend(
            np.where(other.scatter < self.scatter, other.expected, self.expected),
            np.fmin(self.error, other.error),
            np.fmin(self.scatter, other.scatter),
        )


class Neighbours:
    """Least-squares curves through the rows around each row of a grid, leaving that row out."""

    def __init__(self, f: RealArray) -> None:
        self.f = f
        count, own = min(_NEIGHBOURS, len(f) - 1), np.arange(len(f))[:, None]
        index = np.clip(own - count // 2, 0, len(f) - 1 - count) + np.arange(count)
        self._index = index + (index >= own)
        self._fits = [
            _Polynomial.through(x[self._index] - x[own], degree)
            for x in (f, np.log(f))
            for degree in range(2, count - 2)
        ]

    def trend(self, column: Value, resolution: Value = 0.0) -> Trend:
        """``resolution`` is the step of the printed digits, which is scatter too."""
        turn = 1.0
        if np.iscomplexobj(column):
            turn = np.exp(2j * np.pi * group_delay(self.f, column) * self.f)
        trend = Trend(column, *np.full((2, len(column)), np.inf))
        with np.errstate(all="ignore"):
            for expected, misfit, leverage in self._curves((column * turn)[self._index]):
                scatter = np.maximum(misfit, resolution / 4) * np.sqrt(1 + leverage)
                scatter = np.where(leverage < _MAX_LEVERAGE, scatter, np.inf)
                trend = trend.combined(
                    Trend(expected / turn, abs(expected / turn - column), scatter)
                )
        return Trend(trend.expected, trend.error, np.maximum(trend.scatter, _pooled(trend)))

    def _curves(self, near: Value) -> Iterator[tuple[Value, RealArray, RealArray]]:
        """Polynomials in the value and in its logarithm, which suits magnitude and angle."""
        logarithm = np.log(near)
        if np.iscomplexobj(near):
            logarithm = logarithm.real + 1j * np.unwrap(logarithm.imag)
        for fit in self._fits:
            yield fit.at_zero(near), fit.misfit(near), fit.leverage
            size = np.abs(near).mean(axis=1)
            yield np.exp(fit.at_zero(logarithm)), fit.misfit(logarithm) * size, fit.leverage


def shifted_rows(f: RealArray, columns: ComplexArray, floor: float) -> dict[int, str]:
    """Rows whose values belong to a neighbouring frequency, with how they came there.

    "repeated": it copies the row before. "exchanged": it has changed places with the next.
    "skipped": a row is missing before it, and the frequencies go on as if it were not.
    """
    size = np.maximum(np.abs(columns[1:]), np.abs(columns[:-1])) + 0.05
    steps = (np.abs(np.diff(columns, axis=0)) / size).max(axis=1)
    beside = np.minimum(np.append(steps[1:], np.inf), np.append(np.inf, steps[:-1]))
    found = {int(k) + 1: "repeated" for k in np.flatnonzero((steps == 0) & (beside > floor))}
    # Each window has the suspect step at its middle, and one more frequency to shift into.
    middles = np.flatnonzero(steps > floor)
    middles = middles[(middles >= 1) & (middles < len(f) - 2)]
    if len(f) < 9 or not len(middles):
        return found
    index = np.clip(middles - 3, 0, len(f) - 8)[:, None] + np.arange(8)
    after = index > middles[:, None]
    moves = {
        "exchanged": index + (index == middles[:, None]) - (index == middles[:, None] + 1),
        "skipped": index + after,
    }
    grid = np.append(f, 2 * f[-1] - f[-2])
    values = columns[index]
    written = _joint_misfit(grid[index], values)
    for how, moved in moves.items():
        gain = written / _joint_misfit(grid[moved], values)
        for k in np.argsort(-gain)[: np.count_nonzero(gain > SHIFT_SIGNIFICANCE)]:
            row = int(middles[k]) + (how == "skipped")
            if not any(row + offset in found for offset in range(-3, 4)):
                found[row] = how
    return found


@dataclass(frozen=True, eq=False)
class _Polynomial:
    """A batch of least-squares polynomials, as the linear maps that they are."""

    powers: RealArray
    solution: RealArray

    @staticmethod
    def through(x: RealArray, degree: int) -> "_Polynomial":
        powers = (x / np.abs(x).max(axis=1, keepdims=True))[..., None] ** np.arange(degree + 1)
        across = powers.transpose(0, 2, 1)
        ridge = 1e-14 * np.eye(degree + 1)
        return _Polynomial(powers, np.linalg.solve(across @ powers + ridge, across))

    @property
    def leverage(self) -> RealArray:
        """The variance of the value at zero, for points of unit variance."""
        return np.asarray((self.solution[:, 0] ** 2).sum(axis=1))

    def at_zero(self, y: Value) -> Any:
        return (self.solution[:, 0] * y).sum(axis=1)

    def misfit(self, y: Value) -> RealArray:
        fitted = np.einsum("nwp,np->nw", self.powers, np.einsum("npw,nw->np", self.solution, y))
        freedom = self.powers.shape[1] - self.powers.shape[2]
        return np.asarray(np.sqrt((np.abs(y - fitted) ** 2).sum(axis=1) / freedom))


def _pooled(trend: Trend) -> Value:
    """The typical error of the rows around, since a few noisy neighbours can line up by chance."""
    if len(trend.error) < _POOLED_ROWS:
        return 0.0
    padded = np.pad(trend.error, _POOLED_ROWS // 2, mode="reflect")
    return np.median(sliding_window_view(padded, _POOLED_ROWS), axis=1)


def _joint_misfit(f: RealArray, values: ComplexArray) -> RealArray:
    """Of windows of all columns at once: the geometric mean of each one's best relative misfit."""
    fits = [_Polynomial.through(x - x.mean(axis=1, keepdims=True), 3) for x in (f, np.log(f))]
    order = np.argsort(f, axis=1)
    total = np.zeros(len(f))
    for column in values.transpose(2, 0, 1):
        size = np.abs(column).mean(axis=1) + 1e-30
        phase = np.unwrap(np.angle(np.take_along_axis(column, order, axis=1)))
        phase = np.take_along_axis(phase, np.argsort(order, axis=1), axis=1)
        forms = column / size[:, None], np.log(np.abs(column) + 1e-30) + 1j * phase
        best = np.min([fit.misfit(form) for fit in fits for form in forms], axis=0)
        total += np.log(best + 1e-3)
    return np.asarray(np.exp(total / values.shape[2]))
