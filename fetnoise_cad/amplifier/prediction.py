"""Everything that is predicted of one amplifier, in its band and far outside it."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from fetnoise_cad.amplifier.amplifier import Amplifier
from fetnoise_cad.amplifier.block import Block
from fetnoise_cad.amplifier.noise_budget import noise_budget, noise_measure_limit
from fetnoise_cad.amplifier.oscillation import Oscillation, find_oscillations
from fetnoise_cad.amplifier.stability import Stability, stability
from fetnoise_cad.devices.model import NEAR_TEMPERATURE
from fetnoise_cad.errors import InputError, warn
from fetnoise_cad.limits import FREQUENCY_RANGE
from fetnoise_cad.network.arrays import ROOM_TEMPERATURE, RealArray, abs2, db10, inside
from fetnoise_cad.network.twoport import NoisyTwoPort
from fetnoise_cad.units import format_quantity, format_range

DEFAULT_STABILITY_BAND = (0.1e9, 40e9)
STABILITY_POINTS = 1201
MAX_BUDGET_VALUES = 20_000_000
"""Elements times frequencies."""
_NYQUIST_REACH = (1e-2, 5.0)
"""The contour must close, so it runs this far beyond the stability band."""
_ROUNDING = 1e-9
BLOCKED_NOISE = 1e18
"""Kelvin. Above it the noise is that of a transmission zero: infinite, but for rounding."""


@dataclass(frozen=True, eq=False)
class Prediction:
    amplifier: Amplifier
    two_port: NoisyTwoPort
    budget: RealArray
    """Kelvin, as (element, frequency)."""
    limit: RealArray
    """The least noise temperature that these transistors allow at this gain. NaN without one."""
    in_band: Stability
    """At the frequencies of ``two_port``."""
    wide: Stability
    oscillations: list[Oscillation]
    working: NDArray[np.bool_]
    """Which frequencies lie in the working band."""

    @property
    def is_passive(self) -> bool:
        return not self.wide.stages

    @property
    def blocked(self) -> NDArray[np.bool_]:
        """Which frequencies pass too little signal for noise to be referred to the input."""
        return self.two_port.noise_temperature() > BLOCKED_NOISE

    @property
    def is_stable(self) -> bool:
        """With every passive source and load, over the whole stability band."""
        return self.is_passive or not (self.oscillations or self._unstable.any())

    def stability_verdict(self) -> str:
        if self.is_passive:
            return "passive, so it cannot oscillate"
        if self.oscillations:
            places = (
                f"{found.where}, near {format_quantity(found.frequency, 'Hz', 3)}"
                for found in self.oscillations
            )
            return (
                f"oscillates with {self.amplifier.z0:g} ohm at its ports, so its gain and noise "
                f"have no meaning: {'; '.join(places)}"
            )
        f, mu = self.wide.f, np.broadcast_to(self.wide.mu, self.wide.f.shape)
        # Where a port reflects everything, mu is near 1 however safe it is, so K is given too.
        least = (
            f"least K {np.fmin.reduce(np.ravel(self.wide.k)):.3g}, least mu {np.nanmin(mu):.6g} at "
            f"{format_quantity(f[np.nanargmin(mu)], 'Hz', 3)}"
        )
        if self.is_stable:
            span = f"{'from' if f[0] < f[-1] else 'at'} {format_range(f[0], f[-1], 'Hz')}"
            if {f[0], f[-1]} & {*_within_blocks(self.amplifier, 0, np.inf)}:
                span += ", as far as its Touchstone data go"
            return f"unconditionally stable {span} ({least})"
        risky = f[self._unstable]
        return (
            f"only conditionally stable: some passive source or load makes it oscillate within "
            f"{format_range(risky[0], risky[-1], 'Hz')} ({least})"
        )

    @property
    def _unstable(self) -> NDArray[np.bool_]:
        return np.broadcast_to(self.wide.mu < 1 - _ROUNDING, self.wide.f.shape)


def predict(amplifier: Amplifier, f: ArrayLike | None = None) -> Prediction:
    """Warns if the amplifier is not unconditionally stable."""
    f = amplifier.frequencies(f)
    if f.size * len(amplifier.elements) > MAX_BUDGET_VALUES:
        raise InputError(
            f"{amplifier.path}: elements times frequencies exceed {MAX_BUDGET_VALUES:,}"
        )
    two_port = amplifier.evaluate(f)
    gain = 10 ** (two_port.available_gain_db() / 10)
    limit = noise_measure_limit(amplifier, f) * np.where(gain > 1, 1 - 1 / gain, np.nan)
    low, high = stability_band(amplifier, f)
    wide = np.union1d(np.geomspace(low, high, STABILITY_POINTS), f[:: 1 + f.size // 1000])
    contour = _within_blocks(amplifier, low * _NYQUIST_REACH[0], high * _NYQUIST_REACH[1])
    prediction = Prediction(
        amplifier,
        two_port,
        noise_budget(amplifier, f),
        limit,
        stability(amplifier, f),
        stability(amplifier, wide),
        find_oscillations(amplifier, *np.clip(contour, *FREQUENCY_RANGE)),
        _working(amplifier, f),
    )
    if (zeros := f[prediction.blocked]).size:
        more = f" and {zeros.size - 1} more frequencies" * (zeros.size > 1)
        warn(
            f"{amplifier.name}: next to no signal passes at {format_quantity(zeros[0], 'Hz')}{more}"
            f", so the noise there is above {BLOCKED_NOISE:g} K and has no row in the .s2p file"
        )
    if not prediction.is_stable:
        warn(f"{amplifier.name}: {prediction.stability_verdict()}")
    _warn_of_blocks_off_room_temperature(amplifier)
    return prediction


def _warn_of_blocks_off_room_temperature(amplifier: Amplifier) -> None:
    if abs(amplifier.temperature / ROOM_TEMPERATURE - 1) <= NEAR_TEMPERATURE:
        return
    for block in amplifier.elements:
        if isinstance(block, Block) and block.data.noise and "temperature" not in block.table:
            warn(
                f"{block.path.name} keeps the noise of its file, which is right only if that was "
                f"measured at {amplifier.temperature:g} K"
            )


def decibels(two_port: NoisyTwoPort, row: int, column: int) -> RealArray:
    """|S| in dB, with the ports counted from 1."""
    return db10(abs2(two_port.s[..., row - 1, column - 1]))


def _working(amplifier: Amplifier, f: RealArray) -> NDArray[np.bool_]:
    working = inside(f, amplifier.band or (f.min(), f.max()))
    if working.any():
        return working
    warn(f"{amplifier.table.where('band')}: no frequency lies in it, so all are summarised")
    return ~working


def stability_band(amplifier: Amplifier, f: RealArray) -> tuple[float, float]:
    """The file's or the default, widened to hold ``f``, and cut to the blocks' data."""
    lowest, highest = DEFAULT_STABILITY_BAND
    low, high = amplifier.stability_band or (min(lowest, f.min() / 2), max(highest, f.max() * 2))
    asked = max(min(low, f.min()), FREQUENCY_RANGE[0]), min(max(high, f.max()), FREQUENCY_RANGE[1])
    low, high = _within_blocks(amplifier, *asked)
    if amplifier.stability_band and (low, high) != asked:
        warn(
            f"{amplifier.name}: stability is checked only for {format_range(low, high, 'Hz')}, "
            "where its Touchstone blocks have data"
        )
    for fet in amplifier.fets.values():
        valid = fet.model.valid_band
        if valid and (low < valid[0] or high > valid[1]):
            warn(
                f"{fet.model.name} is valid for {format_range(*valid, 'Hz')}: the stability "
                f"check over {format_range(low, high, 'Hz')} extrapolates its circuit"
            )
    return low, high


def _within_blocks(amplifier: Amplifier, low: float, high: float) -> tuple[float, float]:
    for element in amplifier.elements:
        if isinstance(element, Block):
            low, high = max(low, element.data.f[0]), min(high, element.data.f[-1])
    return low, high
