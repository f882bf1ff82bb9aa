"""One circuit and noise model, fitted to one or more measurements by bounded least squares."""

from collections.abc import Callable, Collection, Hashable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np

from fetnoise_cad.devices.device import Device
from fetnoise_cad.devices.parameters import Values, scaled
from fetnoise_cad.extraction.fit.hybrid import HybridLine
from fetnoise_cad.extraction.fit.inputs import Measurement
from fetnoise_cad.extraction.fit.misfit import Misfit, Weighting
from fetnoise_cad.extraction.fit.priors import BIAS_STEP, Prior
from fetnoise_cad.extraction.fit.sharing import Ratios, Restraints, neighbours, owner
from fetnoise_cad.extraction.fit.solver import minimise
from fetnoise_cad.network.arrays import RealArray, Value

STEP = 1e-6
ELEMENT_COST = 1.0
"""What one more variable must gain in −2·ln(posterior) to be kept."""


@dataclass(frozen=True, eq=False)
class Sample:
    """A measurement, with its size as multiples of the reference's width and fingers."""

    measurement: Measurement
    ratios: Ratios = (1.0, 1.0)

    @cached_property
    def misfit(self) -> Misfit:
        return Misfit(self.measurement.data)


@dataclass(frozen=True, eq=False)
class Problem:
    """Values, priors and fixed elements all refer to the reference width."""

    samples: tuple[Sample, ...]
    keys: tuple[str, ...]
    """The free elements."""
    priors_by_ambient: Mapping[float, Mapping[str, Prior]]
    fixed: Values
    line: HybridLine

    @property
    def theory(self) -> str | None:
        present = {*self.keys, *self.fixed}
        return "hybrid" if "rho_re" in present else "pospieszalski" if "td" in present else None

    def priors(self, sample: Sample) -> Mapping[str, Prior]:
        return self.priors_by_ambient[sample.measurement.point.temperature]

    def without(self, keys: Collection[str]) -> "Problem":
        return replace(self, keys=tuple(key for key in self.keys if key not in keys))

    @cached_property
    def index(self) -> Value:
        """For each sample and key, the place of its variable. Samples may share one."""
        places: dict[Hashable, int] = {}
        owners = [
            [(key, owner(key, sample.measurement.point, sample.ratios)) for key in self.keys]
            for sample in self.samples
        ]
        rows = [[places.setdefault(name, len(places)) for name in row] for row in owners]
        return np.array(rows, dtype=int)

    @cached_property
    def limits(self) -> tuple[RealArray, RealArray]:
        return (
            self._spread(lambda prior: prior.variable(prior.low)),
            self._spread(lambda prior: prior.variable(prior.high)),
        )

    @cached_property
    def restraints(self) -> Restraints:
        """Each variable is held to its prior, and to its value at the neighbouring bias."""
        sigmas = self._spread(lambda prior: prior.sigma)
        for places in map(np.unique, self.index.T):
            sigmas[places] *= places.size**0.5
        links = [
            (first, second, BIAS_STEP[key])
            for pair in neighbours([(s.measurement.point, s.ratios) for s in self.samples])
            for key, first, second in zip(self.keys, *self.index[list(pair)], strict=True)
            if first != second
        ]
        first, second, steps = np.array(links).reshape(-1, 3).T
        return Restraints(sigmas, first.astype(int), second.astype(int), steps)

    def variables(self, starts: Sequence[Values]) -> RealArray:
        """From each sample's values. One that is missing starts small, or at its prior."""
        x = np.zeros(self.index.max() + 1)
        for sample, start, places in zip(self.samples, starts, self.index, strict=True):
            for key, place in zip(self.keys, places, strict=True):
                prior = self.priors(sample)[key]
                x[place] = prior.variable(start[key]) if key in start else 0.02
        return np.asarray(np.clip(x, *self.limits))

    def values(self, sample: Sample, own: RealArray) -> dict[str, Value]:
        """From one sample's variables, which lie along the last axis."""
        priors, columns = self.priors(sample), own if own.ndim == 1 else own.T[..., None]
        free = {k: priors[k].value(x) for k, x in zip(self.keys, columns, strict=True)}
        return {**self.fixed, **free}

    def device(self, sample: Sample, own: RealArray) -> Device:
        values = self.values(sample, own)
        if self.theory == "hybrid":
            values = self.line.values(values)
        if sample.ratios != (1.0, 1.0):
            values = scaled(values, *sample.ratios)
        return Device(values, self.theory, sample.measurement.point)

    def errors(self, sample: Sample, own: RealArray) -> list[Value]:
        with np.errstate(all="ignore"):
            errors = sample.misfit.errors(self.device(sample, own))
        return [np.where(np.isfinite(error), error, 1e6) for error in errors]

    def weightings(self, x: RealArray) -> list[Weighting]:
        pairs = zip(self.samples, x[self.index], strict=True)
        return [sample.misfit.weighting(self.errors(sample, own)) for sample, own in pairs]

    def cost(self, weightings: Sequence[Weighting], x: RealArray) -> float:
        residuals = (
            weighting.residuals(self.errors(sample, own))
            for sample, own, weighting in zip(self.samples, x[self.index], weightings, strict=True)
        )
        return float(sum(r @ r for r in residuals)) + self.restraints.cost(x)

    def normal_equations(
        self, weightings: Sequence[Weighting], x: RealArray, trust: float = 1.0
    ) -> tuple[RealArray, RealArray]:
        """JᵀJ and Jᵀr, from one batched evaluation a sample. ``trust`` weighs the priors."""
        curvature, gradient = (trust * part for part in self.restraints.normal_equations(x))
        for sample, places, weighting in zip(self.samples, self.index, weightings, strict=True):
            batch = weighting.residuals(self.errors(sample, nudged(x[places])))
            slopes = (batch[1:] - batch[0]) / STEP
            curvature[np.ix_(places, places)] += slopes @ slopes.T
            gradient[places] += slopes @ batch[0]
        return curvature, gradient

    def solve(self, starts: Sequence[Values], rounds: int = 2, steps: int = 25) -> "Solution":
        """Alternates between the variables and the scatter of the data."""
        solution = Solution(self, self.variables(starts))
        for _ in range(rounds):
            before, weightings = solution.score, solution.weightings
            functions = partial(self.cost, weightings), partial(self.normal_equations, weightings)
            solution = Solution(self, minimise(*functions, solution.x, self.limits, steps))
            if abs(before - solution.score) < 0.2:
                break
        return solution

    def _spread(self, number: Callable[[Prior], float]) -> RealArray:
        result = np.zeros(self.index.max() + 1)
        for sample, places in zip(self.samples, self.index, strict=True):
            result[places] = [number(self.priors(sample)[key]) for key in self.keys]
        return result


@dataclass(frozen=True, eq=False)
class Solution:
    problem: Problem
    x: RealArray

    @cached_property
    def weightings(self) -> list[Weighting]:
        return self.problem.weightings(self.x)

    @cached_property
    def score(self) -> float:
        """−2·ln(posterior) and a charge for each variable in use. The lower is the better."""
        constant = sum(weighting.normalisation for weighting in self.weightings)
        charge = ELEMENT_COST * np.count_nonzero(self.x)
        return float(self.problem.cost(self.weightings, self.x) + constant + charge)

    def covariance(self, trust: float = 1.0) -> RealArray:
        """Of the variables, linearised, with the priors weighted by ``trust``."""
        curvature, _ = self.problem.normal_equations(self.weightings, self.x, trust)
        return np.asarray(np.linalg.inv(curvature))

    @property
    def values(self) -> list[dict[str, Value]]:
        pairs = zip(self.problem.samples, self.x[self.problem.index], strict=True)
        return [self.problem.values(sample, own) for sample, own in pairs]

    @property
    def devices(self) -> list[Device]:
        pairs = zip(self.problem.samples, self.x[self.problem.index], strict=True)
        return [self.problem.device(sample, own) for sample, own in pairs]


def nudged(own: RealArray) -> RealArray:
    """The variables, and then a row for each with that one moved by ``STEP``."""
    return own + STEP * np.eye(own.size + 1, own.size, -1)
