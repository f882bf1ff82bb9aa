"""A model at one temperature and drain voltage: its values against current, at reference width."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from fetnoise_cad.devices.bias_law import BiasLaw
from fetnoise_cad.devices.parameters import Values, base_name, parameter
from fetnoise_cad.network.arrays import RealArray, Value

SAME_CURRENT = 5e-3
"""Current densities this close count as equal, so that rounded input still matches."""


@dataclass(frozen=True, eq=False)
class BiasCurve:
    """Rows of values at rising currents. A current of NaN is one that was not stated."""

    currents: RealArray
    rows: tuple[Values, ...]
    vds: tuple[float | None, ...]
    regression: bool = False
    assumptions: tuple[str, ...] = field(default=())

    @property
    def has_bias_law(self) -> bool:
        return len(self.rows) > 1

    def covers(self, current: Value) -> bool:
        low, high = self.currents[0] * (1 - SAME_CURRENT), self.currents[-1] * (1 + SAME_CURRENT)
        return bool(np.all((current >= low) & (current <= high)))

    @cached_property
    def laws(self) -> dict[str, BiasLaw]:
        """A law for each value that changes with current.

        Circuit elements follow power laws between points, which keeps them positive and suits
        gm's bend. Noise values are interpolated or regressed as they stand, so Td is linear in
        current between two points. The law of C11 is for C11/rgs = 4k·Tg (Lázaro 1999, 12-13).
        """
        laws = {}
        for key in self.rows[0] if self.has_bias_law else ():
            column = np.array([row[key] for row in self.rows])
            if self._follows_rgs(key):
                column = column / [row["rgs"] for row in self.rows]
            elif np.allclose(column, column[0], rtol=1e-12, atol=0):
                continue
            is_noise = parameter(key).section == "noise"
            if is_noise and self.regression:
                laws[key] = BiasLaw.regression(self.currents, column)
            else:
                laws[key] = BiasLaw.table(self.currents, column, logarithmic=not is_noise)
        return laws

    def values(
        self, current: Value, apply: Callable[[BiasLaw, Value], Value] = BiasLaw.__call__
    ) -> dict[str, Value]:
        """All values at a current. An exporter passes a symbol, and its own ``apply``."""
        values = {**self.rows[0], **{key: apply(law, current) for key, law in self.laws.items()}}
        for key in filter(self._follows_rgs, self.laws):
            values[key] = values[key] * values["rgs"]
        return values

    def vds_at(self, current: Value) -> float | None:
        """The drain voltage, which follows the current where the data vary both."""
        if len(set(self.vds)) == 1:
            return self.vds[0]
        if None in self.vds or np.size(current) != 1:
            return None
        return float(np.interp(np.ravel(current)[0], self.currents, np.array(self.vds, float)))

    def noted(self, assumption: str) -> "BiasCurve":
        return replace(self, assumptions=(*self.assumptions, assumption))

    def _follows_rgs(self, key: str) -> bool:
        return base_name(key) == "c11" and all(row["rgs"] > 0 for row in self.rows)


def between(positions: Sequence[float], rows: Sequence[Values], position: float) -> Values:
    """The row at a position in drain voltage or temperature, by smooth interpolation."""
    x = np.array(positions)
    columns = {key: np.array([row[key] for row in rows]) for key in rows[0]}
    return {key: float(BiasLaw.table(x, column)(position)) for key, column in columns.items()}
