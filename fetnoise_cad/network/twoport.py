"""The one type that carries signal and noise together."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from fetnoise_cad.errors import InputError
from fetnoise_cad.network import gain, noise_parameters
from fetnoise_cad.network.arrays import (
    FOUR_K,
    T0,
    ComplexArray,
    RealArray,
    Value,
    as_frequencies,
    db10,
    impedance,
    reflection,
)
from fetnoise_cad.network.forms import Admittance, Chain, Impedance, Waves
from fetnoise_cad.network.matrix import IDENTITY, Correlation, Matrix
from fetnoise_cad.network.noise_parameters import NoiseParameters
from fetnoise_cad.units import format_quantity

PASSIVITY_TOLERANCE = 1e-9


@dataclass(frozen=True, eq=False, repr=False)
class NoisyTwoPort:
    """An immutable noisy two-port over frequency, with any batch axes in front.

    Matrices have shape (..., frequency, 2, 2) and figures (..., frequency). Correlation matrices
    are one-sided, per hertz. Build one with a ``from_*`` method or :meth:`passive`.
    """

    f: RealArray
    _form: Chain | Waves
    z0: float = 50.0

    def __post_init__(self) -> None:
        if isinstance(self.z0, complex | str) or not 0 < self.z0 < np.inf:
            raise InputError(f"z0 must be a real number of ohms above zero, not {self.z0!r}")

    def __repr__(self) -> str:
        return f"NoisyTwoPort(shape={self.shape}, z0={self.z0:g})"

    @staticmethod
    def from_s(f: ArrayLike, s: ArrayLike, cs: ArrayLike, z0: float = 50.0) -> "NoisyTwoPort":
        waves = Waves(Matrix.from_array(s), Correlation.from_array(cs), z0)
        return NoisyTwoPort(as_frequencies(f), waves, z0)

    @staticmethod
    def from_y(f: ArrayLike, y: ArrayLike, cy: ArrayLike, z0: float = 50.0) -> "NoisyTwoPort":
        form = Admittance(Matrix.from_array(y), Correlation.from_array(cy))
        return NoisyTwoPort(as_frequencies(f), form.to_waves(z0), z0)

    @staticmethod
    def from_z(f: ArrayLike, z: ArrayLike, cz: ArrayLike, z0: float = 50.0) -> "NoisyTwoPort":
        form = Impedance(Matrix.from_array(z), Correlation.from_array(cz))
        return NoisyTwoPort(as_frequencies(f), form.to_waves(z0), z0)

    @staticmethod
    def from_a(f: ArrayLike, a: ArrayLike, ca: ArrayLike, z0: float = 50.0) -> "NoisyTwoPort":
        abcd = Matrix.from_array(a)
        return NoisyTwoPort(
            as_frequencies(f), Chain(abcd, Correlation.from_array(ca), abcd.det), z0
        )

    @staticmethod
    def from_noise_parameters(
        f: ArrayLike,
        s: ArrayLike,
        nfmin_db: ArrayLike,
        g_opt: ArrayLike,
        rn: ArrayLike,
        z0: float = 50.0,
    ) -> "NoisyTwoPort":
        """``rn`` is in ohms, and ``g_opt`` refers to ``z0``."""
        f = as_frequencies(f)
        noise = NoiseParameters(f, np.asarray(nfmin_db), np.asarray(g_opt), np.asarray(rn), z0)
        signal = NoisyTwoPort.from_s(f, s, np.zeros((2, 2)), z0)._chain
        return NoisyTwoPort(f, Chain(signal.abcd, noise.correlation(), signal.det), z0)

    @staticmethod
    def passive(
        f: ArrayLike, s: ArrayLike, temperature: Value = T0, z0: float = 50.0
    ) -> "NoisyTwoPort":
        """A passive network with the thermal noise of its temperature in kelvin."""
        if not np.all(np.asarray(temperature) >= 0):
            raise InputError("a temperature in kelvin cannot be negative")
        waves = Waves.thermal(Matrix.from_array(s), temperature, z0)
        two_port = NoisyTwoPort(as_frequencies(f), waves, z0)
        active = gain.largest_gain(two_port.s) > 1 + PASSIVITY_TOLERANCE
        two_port._refuse(active, "the network has gain, so its noise is not thermal")
        return two_port

    @staticmethod
    def from_network(network: Any, temperature: float | None = None) -> "NoisyTwoPort":
        """From a scikit-rf two-port. One without noise must be passive, at ``temperature``."""
        from fetnoise_cad.network.scikit_rf import read_network

        f, s, z0, ca = read_network(network, needs_noise=temperature is None)
        if ca is None:
            return NoisyTwoPort.passive(f, s, temperature, z0)
        signal = NoisyTwoPort.from_s(f, s, np.zeros((2, 2)), z0)._chain
        return NoisyTwoPort(f, Chain(signal.abcd, Correlation.from_array(ca), signal.det), z0)

    def to_network(self) -> Any:
        """A noisy ``skrf.Network``."""
        from fetnoise_cad.network.scikit_rf import make_network

        if len(self.shape) != 1:
            raise InputError("a scikit-rf network has no batch axes: index this two-port first")
        return make_network(self.f, self.s, self.z0, self.ca if self.has_noise else None)

    def __getitem__(self, index: int | slice | tuple[int | slice, ...]) -> "NoisyTwoPort":
        """Members of the batch."""
        if len(index if isinstance(index, tuple) else (index,)) >= len(self.shape):
            raise IndexError("more indices than batch axes")
        if isinstance(self._form, Waves):
            return NoisyTwoPort.from_s(self.f, self.s[index], self.cs[index], self.z0)
        det = np.broadcast_to(self._form.det, self.shape)[index]
        chain = Chain(Matrix.from_array(self.a[index]), Correlation.from_array(self.ca[index]), det)
        return NoisyTwoPort(self.f, chain, self.z0)

    # Forms

    @cached_property
    def shape(self) -> tuple[int, ...]:
        form = self._form
        signal = form.abcd if isinstance(form, Chain) else form.s
        return np.broadcast_shapes(signal.shape, form.noise.shape, self.f.shape)

    @property
    def has_noise(self) -> bool:
        """False where the noise is unknown, as for a model fitted to S-parameters alone."""
        return not np.isnan(self._form.noise.c11).all()

    @cached_property
    def s(self) -> ComplexArray:
        return _frozen(self._s.to_array(self.shape))

    @property
    def y(self) -> ComplexArray:
        return self._admittance.y.to_array(self.shape)

    @property
    def z(self) -> ComplexArray:
        return self._impedance.z.to_array(self.shape)

    @property
    def a(self) -> ComplexArray:
        return self._chain.abcd.to_array(self.shape)

    @property
    def cs(self) -> ComplexArray:
        return self._waves.noise.to_array(self.shape)

    @property
    def cy(self) -> ComplexArray:
        return self._admittance.noise.to_array(self.shape)

    @property
    def cz(self) -> ComplexArray:
        return self._impedance.noise.to_array(self.shape)

    @property
    def ca(self) -> ComplexArray:
        return self._chain.noise.to_array(self.shape)

    # Connections and their inverses

    def cascade(self, following: "NoisyTwoPort") -> "NoisyTwoPort":
        return self._with(self._chain @ self._partner(following)._chain)

    def parallel(self, other: "NoisyTwoPort") -> "NoisyTwoPort":
        return self._with(self._admittance + self._partner(other)._admittance)

    def series(self, other: "NoisyTwoPort") -> "NoisyTwoPort":
        return self._with(self._impedance + self._partner(other)._impedance)

    def remove_input(self, fixture: "NoisyTwoPort") -> "NoisyTwoPort":
        return self._with(self._partner(fixture)._inverse() @ self._chain)

    def remove_output(self, fixture: "NoisyTwoPort") -> "NoisyTwoPort":
        return self._with(self._chain @ self._partner(fixture)._inverse())

    def remove_parallel(self, other: "NoisyTwoPort") -> "NoisyTwoPort":
        return self._with(self._admittance - self._partner(other)._admittance)

    def remove_series(self, other: "NoisyTwoPort") -> "NoisyTwoPort":
        return self._with(self._impedance - self._partner(other)._impedance)

    def flipped(self) -> "NoisyTwoPort":
        """The ports exchanged, noise included."""
        return NoisyTwoPort.from_s(
            self.f, self.s[..., ::-1, ::-1], self.cs[..., ::-1, ::-1], self.z0
        )

    def renormalised(self, z0: float) -> "NoisyTwoPort":
        form = self._form
        return NoisyTwoPort(self.f, form if isinstance(form, Chain) else form.renormalised(z0), z0)

    # Noise

    @property
    def tmin(self) -> RealArray:
        return self._figure(noise_parameters.minimum_temperature(self._chain.noise))

    @property
    def nfmin_db(self) -> RealArray:
        return noise_parameters.figure_db(self.tmin)

    @property
    def g_opt(self) -> ComplexArray:
        g_opt = noise_parameters.optimum_reflection(self._chain.noise, self.z0)
        return np.array(np.broadcast_to(g_opt, self.shape))

    @property
    def z_opt(self) -> ComplexArray:
        with np.errstate(divide="ignore", invalid="ignore"):
            return np.asarray(impedance(self.g_opt, self.z0))

    @property
    def rn(self) -> RealArray:
        """Noise resistance in ohms."""
        return self._figure(self._chain.noise.c11 / (FOUR_K * T0))

    @property
    def gn(self) -> RealArray:
        """Noise conductance in siemens: the whole input noise current, after Rothe and Dahlke."""
        return self._figure(self._chain.noise.c22 / (FOUR_K * T0))

    @property
    def lange_n(self) -> RealArray:
        return self._figure(noise_parameters.lange_n(self._chain.noise))

    @property
    def lange_ratio(self) -> RealArray:
        """4N·T0/Tmin."""
        with np.errstate(divide="ignore", invalid="ignore"):
            return 4 * T0 * self.lange_n / self.tmin

    def noise_temperature(self, z_source: Value = None) -> RealArray:
        """In kelvin, for a source impedance that defaults to ``z0``."""
        temperature = noise_parameters.noise_temperature(self._chain.noise, self._source(z_source))
        return self._figure(temperature)

    def nf_db(self, z_source: Value = None) -> RealArray:
        return noise_parameters.figure_db(self.noise_temperature(z_source))

    def noise_measure(self, z_source: Value = None) -> RealArray:
        return self._figure(gain.noise_measure(self._chain, self._source(z_source)))

    @property
    def min_noise_measure(self) -> RealArray:
        """NaN where the two-port has no gain."""
        return self._figure(gain.minimum_noise_measure(self._chain)[0])

    @property
    def z_opt_measure(self) -> ComplexArray:
        """The source of least noise measure. NaN where it would have to be active."""
        return np.array(np.broadcast_to(gain.minimum_noise_measure(self._chain)[1], self.shape))

    # Gain and stability

    def available_gain_db(self, z_source: Value = None) -> RealArray:
        """NaN where this source gives the output a negative resistance."""
        gamma = reflection(self._source(z_source), self.z0)
        return self._figure(db10(gain.available_gain(self._s, gamma)))

    @property
    def associated_gain_db(self) -> RealArray:
        """Available gain from the source of least noise."""
        return self._figure(db10(gain.available_gain(self._s, self.g_opt)))

    @property
    def k(self) -> RealArray:
        return self._figure(gain.rollett_k(self._s))

    @property
    def mu(self) -> RealArray:
        return self._figure(gain.edwards_mu(self._s))

    # Internals

    @cached_property
    def _s(self) -> Matrix:
        form = self._form
        return form.scattering(self.z0) if isinstance(form, Chain) else form.s

    @cached_property
    def _waves(self) -> Waves:
        return self._form.to_waves(self.z0) if isinstance(self._form, Chain) else self._form

    @cached_property
    def _chain(self) -> Chain:
        if isinstance(self._form, Chain):
            return self._form
        self._refuse(self._form.s.m21 == 0, "S21 is zero, so no noise refers to the input")
        return self._form.to_chain()

    @property
    def _admittance(self) -> Admittance:
        self._refuse(np.abs((IDENTITY + self._s).det) < 1e-14, "there is no admittance matrix")
        return self._waves.to_admittance()

    @property
    def _impedance(self) -> Impedance:
        self._refuse(np.abs((IDENTITY - self._s).det) < 1e-14, "there is no impedance matrix")
        return self._waves.to_impedance()

    def _inverse(self) -> Chain:
        self._refuse(self._chain.det == 0, "S12 is zero, so the fixture cannot be removed")
        return self._chain.inverse()

    def _with(self, form: Admittance | Impedance | Chain) -> "NoisyTwoPort":
        kept = form if isinstance(form, Chain) else form.to_waves(self.z0)
        return NoisyTwoPort(self.f, kept, self.z0)

    def _partner(self, other: "NoisyTwoPort") -> "NoisyTwoPort":
        if self.f.shape != other.f.shape or not np.allclose(self.f, other.f, rtol=1e-12, atol=0):
            raise InputError("two-ports must have the same frequencies to be connected")
        return other

    def _source(self, z_source: Value) -> Value:
        z = np.asarray(self.z0 if z_source is None else z_source)
        if np.any(z.real <= 0):
            raise InputError("a source impedance needs a positive real part")
        return z

    def _figure(self, value: Value) -> RealArray:
        shape = np.broadcast_shapes(np.shape(value), self.shape)
        return np.array(np.broadcast_to(value, shape), dtype=float)

    def _refuse(self, where: Value, reason: str) -> None:
        if np.any(where):
            mask, f = np.broadcast_arrays(where, self.f)
            raise InputError(f"at {format_quantity(f[mask][0], 'Hz')} {reason}")


def _frozen(array: ComplexArray) -> ComplexArray:
    array.flags.writeable = False
    return array
