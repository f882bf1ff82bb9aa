"""Which measurements share an element, and what holds the others near each other."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from fetnoise_cad.devices.device import OperatingPoint
from fetnoise_cad.extraction.fit.misfit import DEGREES_OF_FREEDOM, softened
from fetnoise_cad.extraction.fit.priors import ACCESS, BIAS_STEP
from fetnoise_cad.network.arrays import RealArray

Ratios = tuple[float, float]
"""A device's width and number of fingers, over those of the reference."""


def owner(key: str, point: OperatingPoint, ratios: Ratios) -> Hashable:
    """Equal for the points at which ``key`` has one value, once scaled to one width."""
    if key in BIAS_STEP:
        density = None if point.id is None else f"{point.id / ratios[0]:.3g}"
        return point.temperature, point.vds, density
    return point.temperature if key in ACCESS else None


def neighbours(points: Sequence[tuple[OperatingPoint, Ratios]]) -> list[tuple[int, int]]:
    """Each point with the nearest one of lower bias at its temperature."""
    places = np.log([[(p.id or width) / width, (p.vds or 0) + 0.1] for p, (width, _) in points])
    temperatures = [point.temperature for point, _ in points]
    order = sorted(range(len(points)), key=lambda n: tuple(places[n]))
    links = []
    for position, n in enumerate(order):
        if lower := [m for m in order[:position] if temperatures[m] == temperatures[n]]:
            distances = np.linalg.norm(places[lower] - places[n], axis=1)
            links.append((lower[int(np.argmin(distances))], n))
    return links


@dataclass(frozen=True, eq=False)
class Restraints:
    """Heavy-tailed priors: on each variable, and on the differences ``first`` − ``second``."""

    sigmas: RealArray
    first: NDArray[np.int_]
    second: NDArray[np.int_]
    steps: RealArray

    def cost(self, x: RealArray) -> float:
        z = np.concatenate([x / self.sigmas, (x[self.first] - x[self.second]) / self.steps])
        return float(np.sum(softened(z) ** 2))

    def normal_equations(self, x: RealArray) -> tuple[RealArray, RealArray]:
        weights = _weight(x, self.sigmas)
        curvature, gradient = np.diag(weights), weights * x
        differences = x[self.first] - x[self.second]
        weights = _weight(differences, self.steps)
        for one, other, sign in ((self.first, self.second, 1), (self.second, self.first, -1)):
            np.add.at(curvature, (one, one), weights)
            np.add.at(curvature, (one, other), -weights)
            np.add.at(gradient, one, sign * weights * differences)
        return curvature, gradient


def _weight(offset: RealArray, sigma: RealArray) -> RealArray:
    return 1 / (sigma**2 + offset**2 / DEGREES_OF_FREEDOM)
