"""What a caller may pass to the bench functions, and its checks."""

from os import PathLike
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from fetnoise_cad.errors import InputError
from fetnoise_cad.formats.touchstone import read_touchstone
from fetnoise_cad.network.arrays import RealArray, Value, as_frequencies
from fetnoise_cad.network.data import TwoPortData

SParameters: TypeAlias = Any
"""A Touchstone file's path, a scikit-rf network or a ``NoisyTwoPort``."""


def s_data(source: SParameters) -> TwoPortData:
    """S alone, referred to 50 Ω."""
    if isinstance(source, str | PathLike):
        source = read_touchstone(Path(source)).data
    if np.shape(getattr(source, "s", ()))[1:] != (2, 2):
        raise InputError("expected a Touchstone file's path, or one two-port's S-parameters")
    if np.ndim(source.z0):
        source = source.copy()
        source.renormalize(50.0)
        return TwoPortData(np.array(source.f), np.array(source.s))
    return TwoPortData(source.f, source.s, source.z0).renormalised(50.0)


def label(source: SParameters, otherwise: str) -> str:
    """What a message calls these S-parameters."""
    return str(source) if isinstance(source, str | PathLike) else otherwise


def column(name: str, values: ArrayLike, f: RealArray, kind: type = float) -> Value:
    """One finite value for each frequency. A single value serves them all."""
    array: Value = np.asarray(values, kind)
    if array.shape not in ((), f.shape):
        raise InputError(f"{name}: has {array.size} values for {len(f)} frequencies")
    if kind is not str and not np.isfinite(array).all():
        raise InputError(f"{name}: has a value that is not finite")
    return np.array(np.broadcast_to(array, f.shape))


def powers(name: str, values: ArrayLike, f: RealArray) -> RealArray:
    watts: RealArray = column(name, values, f)
    if not np.all(watts > 0):
        raise InputError(f"{name}: a power must be in watts, and above zero")
    return watts


def reflections(name: str, values: ArrayLike, f: RealArray, largest: float = 1.0) -> Value:
    gamma = column(name, values, f, complex)
    if not np.all(np.abs(gamma) < largest):
        raise InputError(f"{name}: a reflection's magnitude must be below 1")
    return gamma


def rising(name: str, f: ArrayLike) -> RealArray:
    frequencies = as_frequencies(f)
    if not np.all(np.diff(frequencies) > 0):
        raise InputError(f"{name}: its frequencies must rise")
    return frequencies
