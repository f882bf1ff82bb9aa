"""Tabulated data with their ports exchanged."""

from dataclasses import replace

import numpy as np

from fetnoise_cad.errors import located, warn
from fetnoise_cad.network.data import TwoPortData
from fetnoise_cad.network.resample import MEASUREMENT_GAIN, resample_s
from fetnoise_cad.network.twoport import NoisyTwoPort


def swap_ports(data: TwoPortData) -> TwoPortData:
    """The two-port turned round, or relabelled so that its gain runs forward.

    Nobody measures the noise of an amplifier from its output. So where the gain runs backward,
    only the S columns were mixed up, and the noise already describes the true input. Otherwise it
    is referred to the other port.
    """
    swapped = replace(data, s=data.s[:, ::-1, ::-1])
    if data.noise is None:
        return swapped
    if ports_look_swapped(data):
        warn("the noise rows are kept as they are, taken to describe the input that has the gain")
        return swapped
    noise = data.noise.renormalised(data.z0)
    with located("the noise cannot be referred to the other port"):
        s = resample_s(data, noise.f)
        two_port = NoisyTwoPort.from_noise_parameters(
            noise.f, s, noise.nfmin_db, noise.g_opt, noise.rn, data.z0
        )
        return replace(swapped, noise=TwoPortData.of(two_port.flipped()).noise)


def ports_look_swapped(data: TwoPortData) -> bool:
    """Whether the gain runs from port 2 to port 1."""
    s12, s21 = np.abs(data.s[:, 0, 1]), np.abs(data.s[:, 1, 0])
    reverse = (s12 > MEASUREMENT_GAIN) & (s12 > 2 * s21)
    forward = (s21 > MEASUREMENT_GAIN) & (s21 > s12)
    return bool(reverse.sum() > forward.sum() and np.mean(s12 > s21) > 0.5)
