"""Conversion to and from scikit-rf, whose ``noise`` is our chain-form correlation matrix."""

from typing import Any

import numpy as np
import skrf

from fetnoise_cad.errors import InputError, warn
from fetnoise_cad.network.arrays import BOLTZMANN, ComplexArray, RealArray, as_frequencies
from fetnoise_cad.units import format_range

# scikit-rf's constant predates the 2019 definition, which would show in the seventh digit.
_THEIR_BOLTZMANN = skrf.constants.K_BOLTZMANN / BOLTZMANN


def make_network(f: RealArray, s: ComplexArray, z0: float, ca: ComplexArray | None) -> Any:
    frequency = skrf.Frequency.from_f(f, unit="Hz")
    network = skrf.Network(frequency=frequency, s=np.array(s), z0=z0)
    if ca is not None:
        network.noise, network.noise_freq = ca * _THEIR_BOLTZMANN, frequency.copy()
    return network


def read_network(
    network: Any, needs_noise: bool
) -> tuple[RealArray, ComplexArray, float, ComplexArray | None]:
    """Frequencies, S, reference impedance and chain-form noise, where both S and noise exist."""
    if network.nports != 2:
        raise InputError(f"expected a two-port, not a {network.nports}-port")
    z0 = complex(network.z0[0, 0])
    if z0.imag or not np.all(network.z0 == z0):
        network, z0 = network.copy(), 50.0
        network.renormalize(z0)
    f, s = as_frequencies(network.f), np.array(network.s)
    if not network.noisy:
        if needs_noise:
            raise InputError("the network has no noise data: if it is passive, give a temperature")
        return f, s, z0.real, None
    # Outside its noise band scikit-rf invents values, so those frequencies are left out.
    noise_f = network.noise_freq.f
    inside = (f >= noise_f[0] * (1 - 1e-12)) & (f <= noise_f[-1] * (1 + 1e-12))
    band = format_range(noise_f[0], noise_f[-1], "Hz")
    if not inside.any():
        raise InputError(f"no S-parameter frequency lies in the noise data's band, {band}")
    if not inside.all():
        warn(f"kept only the frequencies that have noise data, {band}")
    f, s = f[inside], s[inside]
    next_row = np.minimum(np.searchsorted(noise_f, f * (1 - 1e-12)), noise_f.size - 1)
    if not np.allclose(f, noise_f[next_row], rtol=2e-12, atol=0):
        warn("the noise data were interpolated onto the S-parameter frequencies")
    entries = [np.interp(f, noise_f, entry) for entry in network.noise.reshape(-1, 4).T]
    return f, s, z0.real, np.stack(entries, axis=-1).reshape(-1, 2, 2) / _THEIR_BOLTZMANN
