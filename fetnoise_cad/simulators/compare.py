"""How far a simulation is from a prediction."""

from dataclasses import dataclass

import numpy as np

from fetnoise_cad.errors import InputError
from fetnoise_cad.network.arrays import RealArray
from fetnoise_cad.network.twoport import NoisyTwoPort

SOURCE_IMPEDANCES = (50.0 + 0j, 20.0 + 0j, 40.0 + 60.0j, 100.0 - 50.0j)
"""In ohms. They lie on no one circle, so together they fix all four noise parameters."""
NOISE_FLOOR = 1e-3
"""In kelvin. A lower noise temperature, as of a lossless network, is compared with this."""


@dataclass(frozen=True)
class Agreement:
    """The worst |ΔS| and relative difference in noise temperature, and their frequencies.

    ``noise_error`` is None where the prediction has no noise data.
    """

    s_error: float
    s_frequency: float
    noise_error: float | None
    noise_frequency: float | None
    s_tolerance: float
    noise_tolerance: float

    @property
    def passed(self) -> bool:
        noise_agrees = self.noise_error is None or self.noise_error <= self.noise_tolerance
        return self.s_error <= self.s_tolerance and noise_agrees


def compare(
    expected: NoisyTwoPort,
    simulated: NoisyTwoPort,
    s_tolerance: float = 1e-4,
    noise_tolerance: float = 1e-4,
) -> Agreement:
    f = expected.f
    if expected.shape != simulated.shape or not np.allclose(f, simulated.f, rtol=1e-9, atol=0):
        raise InputError("two-ports must have the same frequencies to be compared")
    simulated = simulated.renormalised(expected.z0)
    s = _worst(f, np.abs(simulated.s - expected.s).max(axis=(-2, -1)))
    if not expected.has_noise:
        return Agreement(*s, None, None, s_tolerance, noise_tolerance)
    wanted, got = _temperatures(expected), _temperatures(simulated)
    with np.errstate(invalid="ignore"):
        noise = _worst(f, np.abs(got - wanted) / np.maximum(np.abs(wanted), NOISE_FLOOR))
    return Agreement(*s, *noise, s_tolerance, noise_tolerance)


def _temperatures(two_port: NoisyTwoPort) -> RealArray:
    if np.any(two_port.s[..., 1, 0] == 0):
        return np.full((len(SOURCE_IMPEDANCES), *two_port.shape), np.inf)
    return np.array([two_port.noise_temperature(z) for z in SOURCE_IMPEDANCES])


def _worst(f: RealArray, errors: RealArray) -> tuple[float, float]:
    """What is not a number counts as the worst there can be."""
    by_frequency = np.where(np.isnan(errors), np.inf, errors).reshape(-1, f.size).max(axis=0)
    return float(by_frequency.max()), float(f[by_frequency.argmax()])
