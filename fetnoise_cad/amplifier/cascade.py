"""A chain that grows at its output, one element at a time."""

from fetnoise_cad.network.arrays import FOUR_K, Value
from fetnoise_cad.network.forms import Chain
from fetnoise_cad.network.matrix import NOISELESS, Correlation, Matrix


class Cascade:
    """The running ABCD product, and the noise so far, referred to the input."""

    def __init__(self, noisy: bool = True) -> None:
        self.noisy = noisy
        self._a: Value = 1.0
        self._b: Value = 0.0
        self._c: Value = 0.0
        self._d: Value = 1.0
        self._det: Value = 1.0
        self._noise = NOISELESS

    def series(self, z: Value, resistance: Value, temperature: Value) -> None:
        """An impedance in the signal path. ``resistance`` is its real part, or None for none."""
        if self.noisy and resistance is not None:
            self._noise = with_source(
                self._noise, self._a, self._c, FOUR_K * temperature * resistance
            )
        self._b, self._d = self._b + self._a * z, self._d + self._c * z

    def shunt(self, y: Value, conductance: Value, temperature: Value) -> None:
        if self.noisy and conductance is not None:
            self._noise = with_source(
                self._noise, self._b, self._d, FOUR_K * temperature * conductance
            )
        self._a, self._c = self._a + self._b * y, self._c + self._d * y

    def append(self, chain: Chain) -> None:
        abcd = Matrix(self._a, self._b, self._c, self._d)
        if self.noisy and chain.noise is not NOISELESS:
            self._noise = self._noise + chain.noise.through(abcd)
        abcd = abcd @ chain.abcd
        self._a, self._b, self._c, self._d = abcd.m11, abcd.m12, abcd.m21, abcd.m22
        self._det = self._det * chain.det

    def chain(self) -> Chain:
        return Chain(Matrix(self._a, self._b, self._c, self._d), self._noise, self._det)


def with_source(noise: Correlation, first: Value, second: Value, density: Value) -> Correlation:
    """Add an independent source that reaches the two noise generators with these weights."""
    weighted = second.conjugate() * density
    return Correlation(
        noise.c11 + (first * first.conjugate()).real * density,
        noise.c12 + first * weighted,
        noise.c22 + (second * weighted).real,
    )
