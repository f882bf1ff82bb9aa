"""Passive networks with exact answers, and damage done on purpose to tables of data."""

import numpy as np

from fetnoise_cad.network.data import TwoPortData
from fetnoise_cad.network.forms import Chain
from fetnoise_cad.network.matrix import Matrix
from fetnoise_cad.network.twoport import NoisyTwoPort

# Chebyshev low-pass prototype, five poles, 0.5 dB of ripple (Matthaei, Young and Jones).
CHEBYSHEV = (1.7058, 1.2296, 2.5408, 1.2296, 1.7058)


def series(f, z, temperature=290.0):
    return NoisyTwoPort(f, Chain.series(z + 0j * f, temperature))


def shunt(f, z, temperature=290.0):
    return NoisyTwoPort(f, Chain.shunt(1 / (z + 0j * f), temperature))


def through(f):
    return NoisyTwoPort(f, Chain.series(0.0, 290.0))


def line(f, delay, z0=50.0, nepers=0.0):
    theta = nepers * np.sqrt(f / 1e9) + 2j * np.pi * f * delay
    abcd = Matrix(np.cosh(theta), z0 * np.sinh(theta), np.sinh(theta) / z0, np.cosh(theta))
    return NoisyTwoPort(f, Chain.thermal(abcd, 290.0))


def band_pass(f, centre, fraction, q=np.inf):
    detuning = (1j * (f / centre - centre / f) + 1 / q) / fraction + 1e-12j
    network = through(f)
    for k, g in enumerate(CHEBYSHEV):
        arm = series(f, 50 * g * detuning) if k % 2 else shunt(f, 50 / (g * detuning))
        network = network.cascade(arm)
    return network


def notch(f, centre, reactance, resistance):
    return shunt(f, resistance + 1j * reactance * (f / centre - centre / f))


def rounded(data, places=3, angle_places=1):
    """As a data sheet prints it."""

    def polar(z, places):
        angle = np.round(np.angle(z, deg=True), angle_places)
        return np.round(abs(z), places) * np.exp(1j * np.radians(angle))

    n = data.noise
    noise = n and type(n)(
        n.f, np.round(n.nfmin_db, 2), polar(n.g_opt, 2), np.round(n.rn / n.z0, 2) * n.z0, n.z0
    )
    return TwoPortData(data.f, polar(data.s, places), data.z0, noise)
