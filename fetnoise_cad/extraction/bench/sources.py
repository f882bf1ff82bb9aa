"""What each F50 method leaves free, and what is believed before the data are seen.

Every unknown is a standard normal variable a priori, and every value of it gives a physical noise
matrix. The priors are on ratios only (Tg to ambient, correlation coefficients, relative slopes), so
they are the same for any width, temperature and band.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cached_property
from math import comb

import numpy as np
from numpy.polynomial import Polynomial
from numpy.polynomial.legendre import legvander

from fetnoise_cad.devices.device import Band
from fetnoise_cad.devices.noise_theories import THEORIES
from fetnoise_cad.devices.parameters import Values, listed
from fetnoise_cad.network.arrays import FOUR_K, T0, RealArray, Value
from fetnoise_cad.network.matrix import Correlation

MAX_ORDER = 3
MAX_CORRELATION = 0.95
"""The margin that keeps a matrix physical after rounding, and lets a netlist factor it."""

UNKNOWN = 3.0
"""The deviation of a logarithm about which nothing is assumed: a factor of 20."""
GATE_LEVEL = 0.1
"""Of ln(Tg/ambient). Its tails are heavy, since C11 also takes up any error in rgs."""
REAL_CORRELATION = 0.25
IMAGINARY_CORRELATION = 0.06
SLOPES = (0.03, 0.12, 0.04, 0.015)
"""Of ln C11, ln C22 and both parts of the correlation, from mid-band to the edge of a band that
starts at 0 Hz. A narrower band has less, and each higher order half as much."""
USUAL_RGS = 0.1
"""Times 1/gm. A smaller rgs may be an accident of a fit to S, so it says less about C11."""
LEAST_RGS = 0.02
"""Times 1/gm: the scale of the gate noise of a circuit whose rgs is next to nothing."""


@dataclass(frozen=True, eq=False)
class Sources(ABC):
    """The noise sources of one method. ``x`` has its unknowns on the last axis, the level of the
    drain noise first. ``circuit`` holds the element values, which may be a batch."""

    ambient: float
    td: float
    """A first estimate, on which the wide prior of the drain noise is centred."""
    band: Band
    order: int = 1

    @property
    @abstractmethod
    def theory(self) -> str: ...

    @property
    @abstractmethod
    def names(self) -> tuple[str, ...]:
        """Of the unknowns."""

    @abstractmethod
    def values(self, x: RealArray, circuit: Values) -> dict[str, Value]:
        """The entries of a model's [noise] section."""

    def correlation(self, x: RealArray, circuit: Values, f: RealArray) -> Correlation:
        return THEORIES[self.theory].correlation({**circuit, **self.values(x, circuit)}, f)


class Tasker(Sources):
    """Tg at ambient, no correlation, and one Td (Lázaro 2004, equation 14)."""

    theory = "pospieszalski"
    names = ("Td",)

    def values(self, x: RealArray, circuit: Values) -> dict[str, Value]:
        return {"tg": self.ambient, "td": self.td * _exp(UNKNOWN * x)}


class Dambrine(Sources):
    """The admittance model with free P and R, and an imaginary correlation C = √(R/P)."""

    theory = "prc"
    names = ("P", "R")

    def values(self, x: RealArray, circuit: Values) -> dict[str, Value]:
        gm = circuit["gm"]
        r = self.ambient / T0 * gm * _gate_resistance(circuit) * _exp(UNKNOWN * x[..., 1:])
        p = r + self.td / (T0 * gm * circuit["rds"]) * _exp(UNKNOWN * x[..., :1])
        return {"p": p, "r": r, "c": np.sqrt(r / p)}


class _Bernstein(Sources):
    """A polynomial matrix as a weighted mean of ``order`` + 1 physical ones.

    Bernstein's weights are positive over the band, so the mean is physical at every frequency in
    it, with the same margin.
    """

    theory = "hybrid"

    @abstractmethod
    def controls(self, x: RealArray, circuit: Values) -> Correlation:
        """The control matrices, on the last axis."""

    def values(self, x: RealArray, circuit: Values) -> dict[str, Value]:
        c = self.controls(x, circuit)
        entries = {"c11": c.c11, "c22": c.c22, "c12_re": c.c12.real, "c12_im": c.c12.imag}
        values: dict[str, Value] = {}
        for name, entry in entries.items():
            values |= listed(name, np.moveaxis(entry @ self._powers, -1, 0)[..., None])
        return values

    @cached_property
    def _powers(self) -> RealArray:
        """Row k is the k-th Bernstein polynomial in powers of f/GHz."""
        low, high = self.band
        n = self.order
        t = Polynomial([-low, 1e9]) / (high - low or 1.0)
        return np.array([(comb(n, k) * t**k * (1 - t) ** (n - k)).coef for k in range(n + 1)])


class LinearTd(_Bernstein):
    """As Tasker's, with Td a straight line in frequency (Lázaro 1999, section V)."""

    names = ("Td", "Td slope")

    def controls(self, x: RealArray, circuit: Values) -> Correlation:
        td = self.td * _exp(UNKNOWN * (x[..., :1] + x[..., 1:] * np.array([-0.5, 0.5])))
        zero = np.zeros_like(td)
        c11 = FOUR_K * self.ambient * circuit["rgs"] + zero
        return Correlation(c11, zero, FOUR_K * td / circuit["rds"])


class Hybrid(_Bernstein):
    """All four entries, each a polynomial (Lázaro 1999, equation 5)."""

    @property
    def names(self) -> tuple[str, ...]:
        shapes = ("", " slope", " curvature", " cubic")[: self.order + 1]
        return tuple(e + shape for shape in shapes for e in ("C22", "C11", "Re C12", "Im C12"))

    def controls(self, x: RealArray, circuit: Values) -> Correlation:
        drain, gate, real, imaginary = (x[..., k::4] for k in range(4))
        resistance = _gate_resistance(circuit)
        doubt = np.log(np.maximum(USUAL_RGS / (circuit["gm"] * resistance), 1)) * gate[..., :1]
        gate, drain, real, imaginary = (
            (unknowns * self._deviations(level, slope)) @ self._shapes
            for unknowns, level, slope in zip(
                (np.sinh(np.clip(gate, -9, 9)), drain, real, imaginary),
                (GATE_LEVEL, UNKNOWN, REAL_CORRELATION, IMAGINARY_CORRELATION),
                SLOPES,
                strict=True,
            )
        )
        c11 = FOUR_K * self.ambient * resistance * _exp(gate + doubt)
        c22 = FOUR_K * self.td / circuit["rds"] * _exp(drain)
        size = np.sqrt(c11 * c22 / (1 + real**2 + imaginary**2)) * MAX_CORRELATION
        return Correlation(c11, size * (real + 1j * imaginary), c22)

    def _deviations(self, level: float, slope: float) -> RealArray:
        span = 1 - self.band[0] / self.band[1]
        return np.array([level, *(2 * slope * (span / 2) ** k for k in range(1, self.order + 1))])

    @cached_property
    def _shapes(self) -> RealArray:
        return np.asarray(legvander(np.linspace(-1, 1, self.order + 1), self.order).T, float)


METHODS: dict[str, type[Sources]] = {
    "hybrid": Hybrid,
    "tasker": Tasker,
    "td-linear": LinearTd,
    "dambrine": Dambrine,
}


def _gate_resistance(circuit: Values) -> Value:
    return np.maximum(circuit["rgs"], LEAST_RGS / circuit["gm"])


def _exp(x: RealArray) -> RealArray:
    """Bounded, so that a wild trial step cannot overflow."""
    return np.exp(np.clip(x, -30, 30))
