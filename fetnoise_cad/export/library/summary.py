"""A library's noise at one frequency, and where on its grid the noise is least."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Literal

import numpy as np

from fetnoise_cad.devices.fukui import fukui_coefficient
from fetnoise_cad.export.library.grid import AXES, Axis, LibraryGrid, already_checked
from fetnoise_cad.network.arrays import RealArray
from fetnoise_cad.network.twoport import NoisyTwoPort

FLAT = 0.01
"""A noise temperature that changes by less than this fraction along an axis has no minimum."""

Place = Literal["inside", "flat", "lowest", "highest"]


def noise_figures(two_port: NoisyTwoPort) -> dict[str, RealArray]:
    g_opt = two_port.g_opt
    return {
        "nfmin_db": two_port.nfmin_db,
        "tmin_k": two_port.tmin,
        "g_opt_mag": np.abs(g_opt),
        "g_opt_deg": np.angle(g_opt, deg=True),
        "rn_ohm": two_port.rn,
        "t_z0_k": two_port.noise_temperature(),
        "associated_gain_db": two_port.associated_gain_db,
    }


@dataclass(frozen=True, eq=False)
class LeastNoise:
    """The best point at one temperature and drain voltage, and how it lies on each swept axis."""

    index: int
    places: Mapping[Axis, Place]


@dataclass(frozen=True, eq=False)
class Summary:
    """Columns with a value for each point: the operating point in its axes' units, then figures."""

    grid: LibraryGrid
    frequency: float
    columns: Mapping[str, RealArray]

    @staticmethod
    def of(grid: LibraryGrid, frequency: float) -> "Summary":
        columns: dict[str, RealArray] = {}
        for batch in grid.batches():
            own = {
                axis.column: np.array([getattr(p, axis.key) for p in batch.points], float)
                / axis.scale
                for axis in AXES
            }
            with already_checked():
                own |= noise_figures(batch.device.evaluate(frequency, grid.z0))
                own["fukui_kf"] = fukui_coefficient(batch.device, frequency)
            for name, values in own.items():
                if name not in columns:
                    columns[name] = np.empty(len(grid))
                columns[name][batch.indices.start : batch.indices.stop] = np.ravel(values)
        return Summary(grid, frequency, columns)

    def least(self, column: str) -> Iterator[LeastNoise]:
        """Over current and width, for a column that is a noise temperature."""
        planes = self.columns[column].reshape(-1, *self.grid.shape[2:])
        for number, plane in enumerate(planes):
            row, place = np.unravel_index(np.argmin(plane), plane.shape)
            cuts = {AXES[3]: plane[row], AXES[2]: plane[:, place]}
            places = {axis: _place(cut) for axis, cut in cuts.items() if len(cut) > 1}
            if places:
                yield LeastNoise(number * plane.size + int(np.argmin(plane)), places)


def _place(cut: RealArray) -> Place:
    if np.ptp(cut) <= FLAT * cut.min():
        return "flat"
    best = np.argmin(cut)
    return "lowest" if best == 0 else "highest" if best == len(cut) - 1 else "inside"
