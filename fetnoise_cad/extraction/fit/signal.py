"""A lumped device's admittance without the noise algebra, which is half of the work."""

import numpy as np

from fetnoise_cad.devices.device import Device
from fetnoise_cad.devices.intrinsic import gate_junctions, unilateral
from fetnoise_cad.devices.shells import embed
from fetnoise_cad.network.arrays import RealArray
from fetnoise_cad.network.forms import Admittance
from fetnoise_cad.network.matrix import NOISELESS, Correlation, Matrix


class _Skipped(Correlation):
    """Unknown noise, which stays unknown at no cost."""

    def through(self, t: Matrix) -> Correlation:
        return self

    def __add__(self, other: Correlation) -> Correlation:
        return self


_SKIPPED = _Skipped(np.nan, np.nan, np.nan)


def signal_only(device: Device, f: RealArray) -> Admittance:
    s, values = 2j * np.pi * f, device.values
    y = unilateral(values, s, NOISELESS).y + gate_junctions(values, s, 0.0).y
    return embed(Admittance(y, _SKIPPED), values, s, 0.0)
