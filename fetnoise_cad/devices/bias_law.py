"""How one value depends on drain current."""

from dataclasses import dataclass

import numpy as np

from fetnoise_cad.network.arrays import RealArray, Value


@dataclass(frozen=True, eq=False)
class BiasLaw:
    """A piecewise cubic in x that goes on as a straight line beyond its knots.

    Piece k holds from ``knots[k − 1]`` to ``knots[k]``. It is a polynomial, lowest power first, in
    x − ``origins[k]``. If ``logarithmic``, x is ln(current) and the result is ln(value).
    """

    knots: RealArray
    origins: RealArray
    pieces: RealArray
    logarithmic: bool = False

    @staticmethod
    def line(origin: float, value: float, slope: float, logarithmic: bool = False) -> "BiasLaw":
        return BiasLaw(
            np.empty(0), np.array([origin]), np.array([[value, slope, 0, 0]]), logarithmic
        )

    @staticmethod
    def regression(currents: RealArray, values: RealArray) -> "BiasLaw":
        """The least-squares straight line."""
        offset = currents - currents.mean()
        return BiasLaw.line(currents.mean(), values.mean(), offset @ values / (offset @ offset))

    @staticmethod
    def table(currents: RealArray, values: RealArray, logarithmic: bool = False) -> "BiasLaw":
        """Through every point, smooth and without overshoot (PCHIP). The currents must rise."""
        logarithmic = logarithmic and bool(np.all(values > 0))
        x, y = (np.log(currents), np.log(values)) if logarithmic else (currents, values)
        if len(x) == 2:
            return BiasLaw.line(x[0], y[0], (y[1] - y[0]) / (x[1] - x[0]), logarithmic)
        from scipy.interpolate import PchipInterpolator

        curve = PchipInterpolator(x, y)
        below, above = ([y[end], float(curve(x[end], 1)), 0, 0] for end in (0, -1))
        pieces = np.array([below, *curve.c[::-1].T, above])
        return BiasLaw(x, np.concatenate([x[:1], x]), pieces, logarithmic)

    def __call__(self, current: Value) -> Value:
        x = np.log(current) if self.logarithmic else current
        piece = np.searchsorted(self.knots, x)
        offset, c = x - self.origins[piece], self.pieces[piece]
        y = c[..., 0] + offset * (c[..., 1] + offset * (c[..., 2] + offset * c[..., 3]))
        return np.exp(y) if self.logarithmic else y
