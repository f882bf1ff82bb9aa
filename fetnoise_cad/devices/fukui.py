"""Fukui's fitting factor, as a figure derived from a model."""

import numpy as np
from numpy.typing import ArrayLike

from fetnoise_cad.devices.device import Device
from fetnoise_cad.network.arrays import T0, RealArray


def fukui_coefficient(device: Device, f: ArrayLike) -> RealArray:
    """Kf of Fmin = 1 + Kf·(f/fT)·√(gm·(rg + rs)) (Fukui, IEEE Trans. ED-26, 1979).

    NaN for a device without rg and rs, to which Fukui's formula gives no noise.
    """
    values, point, two_port = device.values, device.point, device.evaluate(f)
    access = values.get("rg", 0.0) + values.get("rs", 0.0)
    if device.slicing and point.fingers:
        electrodes = values.get("gate_r", 0.0) + values.get("source_r", 0.0)
        access = access + electrodes * point.width / (3 * point.fingers**2)
    root = np.sqrt(values["gm"] * np.where(access > 0, access, np.nan))
    ft = values["gm"] / (2 * np.pi * values["cgs"])
    return np.asarray(two_port.tmin / T0 * ft / (two_port.f * root))
