"""The points for I-V curves and for a scalable model, where the user names none."""

import math
from functools import cache, partial

import numpy as np

from fetnoise_cad.devices.physical.channel import solve
from fetnoise_cad.devices.physical.structure import Bias, Hemt
from fetnoise_cad.devices.physical.sweep import BIAS_AXES, Axes, grid, grid_size, varied
from fetnoise_cad.errors import InputError
from fetnoise_cad.network.arrays import Value

_MODEL_CURRENT_RATIOS = 2 ** (np.arange(-6, 7) / 3)
_MODEL_TEMPERATURES = 9
_IV_CURVES = 6


def iv_axes(hemt: Hemt, bias: Bias, axes: Axes) -> Axes:
    """Round gate voltages from the threshold up, and drain voltages from zero."""
    hemt, bias = varied(hemt, bias, {name: float(axis[-1]) for name, axis in axes.items()})
    threshold = hemt.threshold(bias.temperature)
    step = 0.1 * max(1, round(-threshold / _IV_CURVES / 0.1))
    vgs: Value = step * (math.floor(threshold / step + 0.1) + 1 + np.arange(_IV_CURVES))
    return {
        **{name: axis for name, axis in axes.items() if name not in ("vgs", "vds")},
        "vgs": axes["vgs"] if "vgs" in axes else vgs.round(9),
        # The knee is low, so the steps start small.
        "vds": axes["vds"]
        if len(axes.get("vds", ())) > 1
        else bias.vds * np.linspace(0, 1, 41) ** 2,
    }


def model_biases(hemt: Hemt, bias: Bias, axes: Axes) -> tuple[Hemt, list[Bias]]:
    """The one structure and its biases, the nearest to the file's own bias first.

    Unless they are swept, the currents span a quarter to four times the bias, and the
    temperatures span those at which the transport is stated, or are the bias's alone.
    """
    for name, axis in axes.items():
        if name not in BIAS_AXES and len(axis) > 1:
            raise InputError(f"a model is of one structure, so {name} takes one value")
    axes = {name: np.unique(axis) for name, axis in axes.items()}
    hemt, bias = varied(hemt, bias, {k: float(v[0]) for k, v in axes.items() if len(v) == 1})
    swept = {name: axis for name, axis in axes.items() if len(axis) > 1}
    # Solved only on demand: a sweep may be good where the file's own bias has no solution.
    own_state = cache(partial(solve, hemt, bias))
    if "vgs" not in swept and "id" not in swept:
        if bias.id is None:
            own_state().require_saturation()
        swept["id"] = (bias.id or own_state().id) * _MODEL_CURRENT_RATIOS
    if "temperature" not in axes:
        laws = (hemt.mobility, hemt.delta, hemt.saturation)
        stated = {bias.temperature, *(t for law in laws for t in law.temperatures)}
        steps = np.geomspace(min(stated), max(stated), _MODEL_TEMPERATURES)[1:-1].round()
        apart = [t for t in steps if all(abs(t / other - 1) > 0.1 for other in stated)]
        swept["temperature"] = np.unique([*stated, *(t for t in apart if t > min(stated))])
    grid_size(swept)
    biases = [varied(hemt, bias, changes)[1] for changes in grid(swept)]
    current = bias.id or own_state().id

    def distance(other: Bias) -> tuple[float, float, float]:
        along = other.id - current if other.id else (other.vgs or 0) - own_state().vgs
        return abs(other.temperature - bias.temperature), abs(other.vds - bias.vds), abs(along)

    return hemt, sorted(biases, key=distance)
