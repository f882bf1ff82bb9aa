"""A chain that grows at its output, one element at a time."""

from fetnoise_cad.network.arrays import FOUR_K, Value, abs2
from fetnoise_cad.network.forms import Chain
from fetnoise_cad.network.matrix import Correlation, Matrix


class Cascade:
    """The running ABCD product, and the noise so far, referred to the input."""

    def __init__(self, noisy: bool = True) -> None:
        self.noisy = noisy
        self._a: Value = 1.0
        self._b: Value = 0.0
        self._c: Value = 0.0
        self._d: Value = 1.0
        self._det: Value = 1.0
        self._noise = Correlation(0.0, 0.0, 0.0)

    def series(self, z: Value, resistance: Value, temperature: Value) -> None:
        """An impedance in the signal path. ``resistance`` is its real part, or None for none."""
        if self.noisy and resistance is not None:
            self._source(self._a, self._c, FOUR_K * temperature * resistance)
        self._b, self._d = self._b + self._a * z, self._d + self._c * z

    def shunt(self, y: Value, conductance: Value, temperature: Value) -> None:
        if self.noisy and conductance is not None:
            self._source(self._b, self._d, FOUR_K * temperature * conductance)
        self._a, self._c = self._a + self._b * y, self._c + self._d * y

    def append(self, chain: Chain) -> None:
        abcd = Matrix(self._a, self._b, self._c, self._d)
        if self.noisy:
            self._noise = self._noise + chain.noise.through(abcd)
        abcd = abcd @ chain.abcd
        self._a, self._b, self._c, self._d = abcd.m11, abcd.m12, abcd.m21, abcd.m22
        self._det = self._det * chain.det

    def chain(self) -> Chain:
        return Chain(Matrix(self._a, self._b, self._c, self._d), self._noise, self._det)

    def _source(self, first: Value, second: Value, density: Value) -> None:
        added = Correlation(abs2(first), first * second.conjugate(), abs2(second))
        self._noise = self._noise + added * density
