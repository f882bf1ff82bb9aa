"""Sources of equal noise and of equal gain, as circles of reflection."""

import numpy as np

from fetnoise_cad.network.arrays import T0, ComplexArray, abs2
from fetnoise_cad.network.twoport import NoisyTwoPort

_TURN = np.exp(2j * np.pi * np.linspace(0, 1, 361))


def noise_circle(two_port: NoisyTwoPort, index: int, temperature: float) -> ComplexArray:
    """The sources that give a noise temperature in kelvin at the frequency of this index."""
    g_opt, excess = two_port.g_opt[index], temperature - two_port.tmin[index]
    n = excess * abs2(1 + g_opt) * two_port.z0 / (4 * T0 * two_port.rn[index])
    return _circle(1 + n, g_opt, abs2(g_opt) - n)


def gain_circle(two_port: NoisyTwoPort, index: int, gain_db: float) -> ComplexArray:
    """The sources that give an available gain. NaN if none does."""
    (s11, s12), (s21, s22) = two_port.s[index]
    det, g = s11 * s22 - s12 * s21, 10 ** (gain_db / 10) / abs2(s21)
    pull = g * (s11 - det * s22.conjugate()).conjugate()
    return _circle(1 + g * (abs2(s11) - abs2(det)), pull, g * (1 - abs2(s22)) - 1)


def _circle(square: float, linear: complex, constant: float) -> ComplexArray:
    """Where square·|Γ|² − 2·Re(Γ·linear*) + constant = 0, and NaN outside the Smith chart."""
    with np.errstate(divide="ignore", invalid="ignore"):
        points = (linear + np.sqrt(abs2(linear) - square * constant) * _TURN) / square
    return np.where(np.abs(points) <= 1, points, np.nan)
