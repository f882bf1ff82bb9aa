"""From a model's measured points to the one bias curve that a request needs."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import groupby

import numpy as np

from fetnoise_cad.devices.bias_curve import SAME_CURRENT, BiasCurve, between
from fetnoise_cad.devices.parameters import Values
from fetnoise_cad.errors import InputError
from fetnoise_cad.units import format_quantity, format_range

SAME_VOLTAGE = 1e-6


@dataclass(frozen=True, eq=False)
class Row:
    """One measured point, scaled to the reference width. The current is NaN if not stated."""

    temperature: float
    vds: float | None
    current: float
    values: Values


def isothermal_curve(rows: Sequence[Row], vds: float | None, regression: bool) -> BiasCurve:
    """The curve at ``vds`` from rows of one temperature. The first row is their default."""
    by_voltage = {v: [row for row in rows if row.vds == v] for v in {row.vds for row in rows}}
    curves = {v: _curve(group, regression) for v, group in by_voltage.items()}
    if vds is None:
        own = curves[rows[0].vds]
        # With one current at the default voltage, follow the points as they were measured.
        return own if own.has_bias_law or not _is_path(rows) else _curve(rows, regression)
    stated = sorted(v for v in curves if v is not None)
    for voltage in stated:
        if abs(voltage - vds) < SAME_VOLTAGE:
            return curves[voltage]
    if not stated or not stated[0] < vds < stated[-1]:
        held = f"for {format_range(stated[0], stated[-1], 'V')}" if stated else "for no stated Vds"
        raise InputError(f"has data {held}, so Vds = {format_quantity(vds, 'V')} is out of reach")
    if any(curves[v].has_bias_law for v in stated):
        above = int(np.searchsorted(stated, vds))
        stated = stated[above - 1 : above + 1]
    blended = blend(stated, [curves[v] for v in stated], vds, "drain voltages")
    return replace(blended, vds=(vds,) * len(blended.rows))


def blend(
    positions: Sequence[float], curves: Sequence[BiasCurve], position: float, axis: str
) -> BiasCurve:
    """The curve between others, over the currents that they share."""
    first = curves[0]
    if not any(curve.has_bias_law for curve in curves):
        currents = [{"id": curve.currents[0]} for curve in curves]
        stated = not any(np.isnan(curve.currents[0]) for curve in curves)
        current = between(positions, currents, position)["id"] if stated else np.nan
        row = between(positions, [curve.rows[0] for curve in curves], position)
        return BiasCurve(np.array([current]), (row,), first.vds, first.regression)
    every = np.sort(np.concatenate([curve.currents for curve in curves]))
    every = every[np.diff(every, prepend=0) > SAME_CURRENT * every]
    shared = [current for current in every if all(curve.covers(current) for curve in curves)]
    if not shared:
        raise InputError(f"has no current in common at the neighbouring {axis}")
    return BiasCurve(
        np.array(shared),
        tuple(between(positions, [c.values(i) for c in curves], position) for i in shared),
        tuple(first.vds_at(current) for current in shared),
        first.regression,
    )


def _is_path(rows: Sequence[Row]) -> bool:
    """Whether the current alone tells the points apart."""
    if any(np.isnan(row.current) for row in rows):
        return False
    currents = np.sort([row.current for row in rows])
    return bool(np.all(np.diff(currents) > SAME_CURRENT * currents[1:]))


def _curve(rows: Sequence[Row], regression: bool) -> BiasCurve:
    """Devices of several widths at one current density are averaged."""
    ordered = sorted(rows, key=lambda row: row.current)
    currents = np.array([row.current for row in ordered])
    labels = np.cumsum(np.diff(currents, prepend=0) > SAME_CURRENT * currents)
    groups = [
        [row for _, row in group]
        for _, group in groupby(zip(labels, ordered, strict=True), key=lambda pair: pair[0])
    ]
    return BiasCurve(
        np.array([_mean([row.current for row in group]) for group in groups]),
        tuple({k: _mean([row.values[k] for row in g]) for k in g[0].values} for g in groups),
        tuple(group[0].vds for group in groups),
        regression,
    )


def _mean(numbers: Sequence[float]) -> float:
    return float(sum(numbers) / len(numbers))
