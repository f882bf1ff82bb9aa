"""Tabulated two-port data at other frequencies. Nothing is extrapolated."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from fetnoise_cad.errors import InputError, warn
from fetnoise_cad.network.arrays import (
    BOLTZMANN,
    T0,
    ComplexArray,
    RealArray,
    Value,
    abs2,
    as_frequencies,
)
from fetnoise_cad.network.data import TwoPortData
from fetnoise_cad.network.gain import largest_gain
from fetnoise_cad.network.matrix import UNKNOWN_NOISE
from fetnoise_cad.network.noise_parameters import NoiseParameters, figure_db
from fetnoise_cad.network.twoport import NoisyTwoPort
from fetnoise_cad.units import format_quantity, format_range

SAME_FREQUENCY = 1e-9
GAP_RATIO = 4.0
"""A step this many times wider than the steps beside it is a gap."""
COARSE_STEP = 0.8
"""Rows are too far apart where an entry moves by this much of its size, or of 1."""
MEASUREMENT_GAIN = 1.03
"""A measured passive part can show this much voltage gain through calibration error."""
_ROUNDING = 1e-6


def resample(data: TwoPortData, f: ArrayLike, temperature: Value = None) -> NoisyTwoPort:
    """S and noise at ``f`` in Hz, exact at the data's own frequencies.

    Data without noise must be passive, and get the thermal noise of ``temperature`` in kelvin.
    With no temperature either, the result's noise is unknown: NaN, and ``has_noise`` is false.
    """
    f = as_frequencies(f)
    s = resample_s(data, f)
    if data.noise is not None:
        noise = resample_noise(data.noise.renormalised(data.z0), f)
        return NoisyTwoPort.from_noise_parameters(
            f, s, noise.nfmin_db, noise.g_opt, noise.rn, data.z0
        )
    if temperature is None:
        return NoisyTwoPort.from_s(f, s, UNKNOWN_NOISE.to_array(), data.z0)
    gain = largest_gain(data.s)
    if gain.max() > MEASUREMENT_GAIN:
        raise InputError(
            f"has no noise data, and with {20 * np.log10(gain.max()):.3g} dB of gain at "
            f"{format_quantity(data.f[gain.argmax()], 'Hz')} it is not passive, so its noise "
            "is unknown"
        )
    return _thermal(f, s, temperature, data.z0)


def resample_s(data: TwoPortData, f: ArrayLike) -> ComplexArray:
    """S alone. Between passive rows it stays passive."""
    grid = _Grid.of(data.f, as_frequencies(f), "S-parameters")
    s = grid.complex_curve(data.s.reshape(-1, 4)).reshape(-1, 2, 2)
    if grid.between.any():
        gain = grid.larger(largest_gain(data.s))
        passive = grid.between & (gain <= MEASUREMENT_GAIN)
        u, sigma, vh = np.linalg.svd(s[passive])
        sigma = np.minimum(sigma, np.maximum(gain[passive], 1)[:, None])
        s[passive] = u * sigma[:, None, :] @ vh
    return s


def resample_noise(noise: NoiseParameters, f: ArrayLike) -> NoiseParameters:
    """Noise parameters alone. Between physical rows they stay physical.

    The terms of Te = Tmin + Q·|Γs − Γopt|²/(1 − |Γs|²) are interpolated, since Rn swings as Γopt
    turns, and a straight line between two correlation matrices overstates Tmin.
    """
    grid = _Grid.of(noise.f, as_frequencies(f), "noise data")
    rows = noise.rows(grid.nearest)
    for k in np.flatnonzero(np.abs(1 + noise.g_opt) < 1e-12)[:1]:
        raise InputError(f"Γopt = −1 at {format_quantity(noise.f[k], 'Hz')} defines no noise")
    q = 4 * T0 * noise.rn / (noise.z0 * abs2(1 + noise.g_opt))
    margin = np.minimum(noise.tmin, q * (1 - abs2(noise.g_opt)) - noise.tmin)
    unphysical = margin < -_ROUNDING * (T0 + np.abs(q))
    if (used := grid.larger(unphysical)).any():
        warn(
            f"the noise at {format_range(grid.f[used].min(), grid.f[used].max(), 'Hz')} comes from "
            "rows that no two-port can have (fetnoise check lists them)"
        )
    tmin, q = grid.real_curve(np.column_stack([noise.tmin, q])).T
    g_opt = grid.complex_curve(noise.g_opt[:, None])[:, 0]
    # 4N·T0 is Q·(1 − |Γopt|²). Where the curve would take it below Tmin, Γopt gives way.
    q = np.where(used, q, np.maximum(q, tmin))
    largest = np.sqrt(np.clip(1 - tmin / np.maximum(q, 1e-100), 0, 1))
    g_opt = np.where(used, g_opt, np.minimum(np.abs(g_opt), largest) * np.exp(1j * np.angle(g_opt)))
    return NoiseParameters(
        grid.f,
        np.where(grid.between, figure_db(tmin), rows.nfmin_db),
        np.where(grid.between, g_opt, rows.g_opt),
        np.where(grid.between, q * noise.z0 * abs2(1 + g_opt) / (4 * T0), rows.rn),
        noise.z0,
    )


def resample_real(known: RealArray, values: RealArray, f: ArrayLike, what: str) -> RealArray:
    """One real column of a table, such as a loss. ``what`` names it in messages."""
    grid = _Grid.of(known, as_frequencies(f), what)
    if grid.between.any():
        grid.warn_of_gaps(np.zeros((len(known), 1), dtype=complex))
    return grid.real_curve(values)


def group_delay(f: RealArray, z: ComplexArray) -> float:
    """The typical delay of one entry: a median over its steps, weighted by their size."""
    turn = z[1:] * z[:-1].conjugate()
    delays = -np.angle(turn) / (2 * np.pi * np.diff(f))
    order = np.argsort(delays)
    weight = np.cumsum((np.abs(turn) * np.diff(f))[order])
    return float(delays[order][np.searchsorted(weight, weight[-1] / 2)]) if weight[-1] else 0.0


@dataclass(frozen=True, eq=False)
class _Grid:
    """Where the wanted frequencies ``f`` fall among the ``known`` ones."""

    known: RealArray
    f: RealArray
    what: str
    nearest: NDArray[np.intp]
    below: NDArray[np.intp]
    between: NDArray[np.bool_]

    @staticmethod
    def of(known: RealArray, f: RealArray, what: str) -> "_Grid":
        nearest = np.searchsorted((known[1:] + known[:-1]) / 2, f)
        between = np.abs(known[nearest] - f) > SAME_FREQUENCY * f
        outside = between & ((f < known[0]) | (f > known[-1]))
        if outside.any():
            raise InputError(
                f"{format_quantity(f[outside][0], 'Hz', 10)} is outside its {what}, which cover "
                f"{format_range(known[0], known[-1], 'Hz')}"
            )
        below = np.where(between, np.searchsorted(known, f) - 1, nearest)
        return _Grid(known, f, what, nearest, below, between)

    def larger(self, column: Value) -> Value:
        """The larger value of the two rows around each frequency."""
        return np.maximum(column[self.below], column[self.below + self.between])

    def real_curve(self, columns: RealArray) -> RealArray:
        """Smooth, and never beyond the rows on either side."""
        values = columns[self.nearest]
        if self.between.any():
            from scipy.interpolate import PchipInterpolator

            values[self.between] = PchipInterpolator(self.known, columns)(self.f[self.between])
        return values

    def complex_curve(self, columns: ComplexArray) -> ComplexArray:
        """A cubic spline with each column's delay taken out, so that a line gains no false loss."""
        values = np.array(columns[self.nearest], dtype=complex)
        if not self.between.any():
            return values
        from scipy.interpolate import Akima1DInterpolator, CubicSpline

        self.warn_of_gaps(columns)
        turn = 2j * np.pi * np.array([group_delay(self.known, column) for column in columns.T])
        f = self.f[self.between]
        slow = np.ascontiguousarray(columns * np.exp(turn * self.known[:, None]))
        curve = CubicSpline(self.known, slow)(f)
        # A spline carries the scatter of close rows far into a wide step. Akima's cubic does not.
        steps = np.pad(np.diff(self.known), 1, mode="edge")
        wide = (steps[1:-1] > GAP_RATIO * np.minimum(steps[2:], steps[:-2]))[
            self.below[self.between]
        ]
        if wide.any():
            local = Akima1DInterpolator(self.known, slow.view(float), method="makima")
            curve[wide] = local(f[wide]).view(complex)
        values[self.between] = curve * np.exp(-turn * f[:, None])
        return values

    def warn_of_gaps(self, columns: ComplexArray) -> None:
        steps = np.diff(self.known)
        near = np.lib.stride_tricks.sliding_window_view(np.pad(steps, 3), 7)[:, [0, 1, 2, 4, 5, 6]]
        mean = near.sum(axis=1) / np.maximum(np.count_nonzero(near, axis=1), 1)
        beside = np.maximum(near[:, 2:4].max(axis=1), mean)
        size = np.maximum(np.maximum(np.abs(columns[1:]), np.abs(columns[:-1])), 1)
        coarse = (np.abs(np.diff(columns, axis=0)) > COARSE_STEP * size).any(axis=1)
        gap = (steps > GAP_RATIO * beside) & (beside > 0)
        used = np.unique(self.below[self.between])
        for where, why in ((gap, "a gap"), (coarse & ~gap, "rows that differ widely")):
            if len(crossed := used[where[used]]):
                span = format_range(self.known[crossed[0]], self.known[crossed[0] + 1], "Hz")
                more = f", and {len(crossed) - 1} more" if len(crossed) > 1 else ""
                warn(f"the {self.what} are interpolated across {why}: {span}{more}")


def _thermal(f: RealArray, s: ComplexArray, temperature: Value, z0: float) -> NoisyTwoPort:
    """Bosma's kT·(1 − S·S†), with no noise from a mode that seems to have a little gain."""
    if not np.all(np.asarray(temperature) >= 0):
        raise InputError("a temperature in kelvin cannot be negative")
    u, sigma, _ = np.linalg.svd(s)
    if sigma.max() > 1 + _ROUNDING:
        warn(
            f"passive data show up to {20 * np.log10(sigma.max()):.2g} dB of gain, at "
            f"{format_quantity(f[sigma[:, 0].argmax()], 'Hz')}: that is taken as lossless for noise"
        )
    loss = u * np.maximum(1 - sigma**2, 0)[:, None, :] @ u.conjugate().transpose(0, 2, 1)
    return NoisyTwoPort.from_s(
        f, s, loss * BOLTZMANN * np.asarray(temperature)[..., None, None], z0
    )
