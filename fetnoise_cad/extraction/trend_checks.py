"""Typos and shifted lines in tables of S and noise parameters."""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np
from numpy.typing import NDArray

from fetnoise_cad.extraction.findings import Finding, Rows, printed_step
from fetnoise_cad.extraction.trend import MIN_ROWS, Neighbours, Trend, shifted_rows
from fetnoise_cad.network.arrays import ComplexArray, Value, abs2
from fetnoise_cad.network.data import TwoPortData
from fetnoise_cad.network.noise_parameters import NoiseParameters
from fetnoise_cad.network.resample import MEASUREMENT_GAIN

SMALLEST_TYPO = 0.06
"""As a fraction of the value. Analysers step by less than this where they switch bands."""
_SMALLEST_STEP = 0.02
_SHIFTS = {
    "repeated": "the row repeats the one before, against the trend: a line is shifted or copied",
    "exchanged": "this row and the next fit the trend only if exchanged: the lines are shifted",
    "skipped": "from here the rows fit the trend one frequency later: a line is missing, and the "
    "rest are shifted",
}


def s_trends(data: TwoPortData, lines: Sequence[int]) -> Iterator[Finding]:
    start = int(data.f[0] == 0)
    f, s = data.f[start:], data.s[start:]
    if len(f) < MIN_ROWS:
        return
    columns = {"S11": s[:, 0, 0], "S21": s[:, 1, 0], "S12": s[:, 0, 1], "S22": s[:, 1, 1]}
    neighbours = Neighbours(f)
    trends = {name: neighbours.trend(z, _polar_step(z)) for name, z in columns.items()}
    resonant = _resonant(s, trends["S21"].expected, trends["S12"].expected)
    outliers = {}
    for name, z in columns.items():
        floor = np.maximum(_relative_floor(z, trends[name]), 0.03 if name[1] == name[2] else 0.003)
        outliers[name] = trends[name].outliers(floor) & ~resonant
    shifts = shifted_rows(f, s.reshape(-1, 4), _SMALLEST_STEP)
    yield from _findings(Rows(f, lines[start:]), columns, trends, outliers, shifts)


def noise_trends(noise: NoiseParameters, lines: Sequence[int]) -> Iterator[Finding]:
    start = int(noise.f[0] == 0)
    noise = noise.rows(slice(start, None))
    # Γopt and Rn of a lossless network are rounding errors.
    if len(noise.f) < MIN_ROWS or np.abs(noise.nfmin_db).max() < 1e-3:
        return
    columns = {"NFmin": noise.nfmin_db, "Γopt": noise.g_opt, "Rn": noise.rn}
    neighbours = Neighbours(noise.f)
    rn_step = max(printed_step(noise.rn / noise.z0) * noise.z0, printed_step(noise.rn))
    trends = {
        "NFmin": neighbours.trend(noise.nfmin_db, printed_step(noise.nfmin_db)),
        "Γopt": neighbours.trend(noise.g_opt, _polar_step(noise.g_opt)),
        "Rn": neighbours.trend(noise.rn, rn_step),
    }
    # Rn swings as Γopt turns past −1, while Rn/|1 + Γopt|² stays smooth.
    swing = abs2(1 + noise.g_opt) + 1e-30
    steady = neighbours.trend(noise.rn / swing, rn_step / swing)
    trends["Rn"] = trends["Rn"].combined(
        Trend(steady.expected * swing, steady.error * swing, steady.scatter * swing)
    )
    floors = {"NFmin": 0.08, "Γopt": 0.05, "Rn": 0.02 * noise.z0}
    outliers = {
        name: trend.outliers(np.maximum(2 * _relative_floor(columns[name], trend), floors[name]))
        for name, trend in trends.items()
    }
    table = np.column_stack([noise.nfmin_db, noise.g_opt, noise.rn / noise.z0])
    shifts = shifted_rows(noise.f, table, _SMALLEST_STEP)
    yield from _findings(Rows(noise.f, lines[start:]), columns, trends, outliers, shifts)


def _findings(
    rows: Rows,
    columns: Mapping[str, Value],
    trends: Mapping[str, Trend],
    outliers: Mapping[str, NDArray[np.bool_]],
    shifts: Mapping[int, str],
) -> Iterator[Finding]:
    for row, how in shifts.items():
        yield rows.finding(row, "warning", "shifted-line", _SHIFTS[how])
    for k in np.flatnonzero(np.any(list(outliers.values()), axis=0)):
        if shifts.keys().isdisjoint((k - 1, k, k + 1)):
            parts = [
                _compared(name, columns[name][k], trends[name].expected[k])
                for name, stands_out in outliers.items()
                if stands_out[k]
            ]
            cause = "a typo or a glitch" if len(parts) == 1 else "a shifted line or a glitch"
            message = f"the row breaks the trend, like {cause}: {'; '.join(parts)}"
            yield rows.finding(k, "warning", "trend", message)


def _compared(name: str, value: Value, expected: Value) -> str:
    def shown(z: Value) -> str:
        if np.iscomplexobj(z):
            return f"{abs(z):.3g} at {np.angle(z, deg=True):.1f}°"
        return f"{z:.3g} {'dB' if name == 'NFmin' else 'ohm'}"

    return f"{name} is {shown(value)} where its neighbours give {shown(expected)}"


def _relative_floor(column: Value, trend: Trend) -> Value:
    return SMALLEST_TYPO * np.minimum(np.abs(column), np.abs(trend.expected))


def _polar_step(z: ComplexArray) -> Value:
    angle = np.angle(z, deg=True)
    whole = np.abs(angle - np.round(angle)).max() < 1e-6
    return np.hypot(printed_step(np.abs(z)), np.abs(z) * np.radians(1.0 if whole else 0.1))


def _resonant(s: ComplexArray, s21: ComplexArray, s12: ComplexArray) -> NDArray[np.bool_]:
    """Rows that a resonance narrower than the grid explains.

    It multiplies S21 and S12 by one factor, as no typo does, and leaves a passive part passive.
    """
    with np.errstate(all="ignore"):
        forward, backward = s[:, 1, 0] / s21, s[:, 0, 1] / s12
        alike = np.abs(forward - backward) < 0.2 * np.abs(forward - 1)
    passive = np.linalg.norm(s, 2, axis=(1, 2)) <= MEASUREMENT_GAIN
    return np.asarray(alike & (np.abs(forward - 1) > 0.02) & (passive | (passive.mean() < 0.5)))
