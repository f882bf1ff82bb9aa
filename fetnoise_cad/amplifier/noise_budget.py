"""Where an amplifier's noise comes from, and how low its transistors would let it be."""

import numpy as np
from numpy.typing import ArrayLike

from fetnoise_cad.amplifier.amplifier import Amplifier
from fetnoise_cad.amplifier.fet_stage import FetStage
from fetnoise_cad.network.arrays import FOUR_K, T0, RealArray
from fetnoise_cad.network.gain import minimum_noise_measure
from fetnoise_cad.network.matrix import IDENTITY


def noise_budget(amplifier: Amplifier, f: ArrayLike | None = None) -> RealArray:
    """Each element's share of the noise temperature in kelvin, as (element, frequency).

    These are the terms of Friis's sum, with the mismatch that each element really sees.
    """
    f, z0 = amplifier.frequencies(f), amplifier.z0
    shares, before = np.empty((len(amplifier.elements), f.size)), IDENTITY
    for index, chain in enumerate(amplifier.sections(range(len(shares)), f, noisy=True)):
        weights = (before.m11 + z0 * before.m21, before.m12 + z0 * before.m22)
        shares[index] = chain.noise.power(*weights) / (FOUR_K * z0)
        before = before @ chain.abcd
    return shares


def noise_measure_limit(amplifier: Amplifier, f: ArrayLike | None = None) -> RealArray:
    """T0·Mmin of the best transistor, in kelvin; NaN where none has gain.

    No amplifier of these transistors and passive parts has a noise temperature below this times
    1 − 1/Ga (Haus and Adler, Proc. IRE 46, 1958).
    """
    f = amplifier.frequencies(f)
    limit = np.full(f.shape, np.nan)
    chains = amplifier.sections(range(len(amplifier.elements)), f, noisy=True)
    for element, chain in zip(amplifier.elements, chains, strict=True):
        if isinstance(element, FetStage):
            chain = element.device.admittance(f).to_chain()
        if element.is_active:
            limit = np.fmin(limit, T0 * minimum_noise_measure(chain)[0])
    return limit
