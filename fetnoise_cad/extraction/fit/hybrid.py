"""A hybrid noise matrix that is physical by construction.

The matrix is a straight line in frequency between two positive definite ones, at 0 Hz and at a
frequency beyond the data. Such matrices form a convex set, so every one between is physical too.
"""

from dataclasses import dataclass

import numpy as np

from fetnoise_cad.devices.parameters import Values, listed
from fetnoise_cad.extraction.fit.priors import CORRELATION, SLOPES
from fetnoise_cad.network.arrays import FOUR_K, Value
from fetnoise_cad.network.matrix import Correlation

REACH = 1.5
"""The matrix stays physical up to this multiple of the data's highest frequency."""


@dataclass(frozen=True)
class HybridLine:
    middle: float
    """Where tg and td are the equivalent temperatures, in Hz."""
    end: float
    largest_correlation: float = 0.9

    def values(self, variables: Values) -> dict[str, Value]:
        """The device's values, with tg, td, their tilts and the correlation made polynomials."""
        own = ("tg", "td", *CORRELATION, *SLOPES)
        values = {key: value for key, value in variables.items() if key not in own}
        first, last = self._end(variables, -1.0), self._end(variables, 1.0)
        ends = {
            "c11": (first.c11, last.c11),
            "c22": (first.c22, last.c22),
            "c12_re": (first.c12.real, last.c12.real),
            "c12_im": (first.c12.imag, last.c12.imag),
        }
        for name, (start, stop) in ends.items():
            values |= listed(name, (start, (stop - start) / (self.end * 1e-9)))
        return values

    def _end(self, variables: Values, side: float) -> Correlation:
        share = self.middle / self.end

        def temperature(key: str) -> Value:
            ratio = np.exp(variables.get(f"{key}_tilt", 0.0))
            return variables[key] * (ratio if side > 0 else 1.0) / (1 - share + share * ratio)

        offset = 1 - share if side > 0 else -share
        real, imaginary = (
            variables[key] + offset * variables.get(f"{key}_tilt", 0.0) for key in CORRELATION
        )
        rho = (real + 1j * imaginary) / np.sqrt(1 + real**2 + imaginary**2)
        c11 = FOUR_K * temperature("tg") * variables["rgs"]
        c22 = FOUR_K * temperature("td") / variables["rds"]
        return Correlation(c11, self.largest_correlation * rho * np.sqrt(c11 * c22), c22)
