"""The stages of a fit: starts, die or package, all biases together, then the simplest model."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import product

import numpy as np

from fetnoise_cad.devices.parameters import Values, scaled
from fetnoise_cad.extraction.fit import estimates
from fetnoise_cad.extraction.fit.hybrid import REACH, HybridLine
from fetnoise_cad.extraction.fit.inputs import Circuit, FitOptions, Measurement
from fetnoise_cad.extraction.fit.priors import (
    BIAS_STEP,
    CIRCUITS,
    CORRELATION,
    ELEMENTS,
    NOISE,
    SIDES,
    SLOPES,
    Size,
    prior_table,
)
from fetnoise_cad.extraction.fit.problem import Problem, Sample, Solution
from fetnoise_cad.extraction.fit.sharing import Ratios

SEARCH_ROWS = 24
STARTS: dict[Circuit, int] = {"die": 4, "package": 12}
FINALISTS = 3
CROSSINGS: dict[Circuit, int] = {"die": 2, "package": 5}
PACKAGE_EVIDENCE = 15.0
"""The score by which a package must beat a die."""
HYBRID_ROWS = 3
"""Fewer noise rows than this cannot tell one noise model from another."""


def best(solutions: Iterable[Solution]) -> Solution:
    return min(solutions, key=lambda solution: solution.score)


@dataclass(frozen=True, eq=False)
class Search:
    """The first measurement is the reference. The search starts on the one numbered ``lead``."""

    measurements: Sequence[Measurement]
    options: FitOptions
    lead: int
    top_frequency: float

    def ratios(self, measurement: Measurement) -> Ratios:
        own, first = measurement.point, self.measurements[0].point
        return (
            own.width / first.width if own.width else 1.0,
            own.fingers / first.fingers if own.fingers and first.fingers else 1.0,
        )

    def samples(self, measurements: Iterable[Measurement], rows: int) -> tuple[Sample, ...]:
        return tuple(Sample(m.thinned(rows), self.ratios(m)) for m in measurements)

    def circuits(self) -> list[Circuit]:
        if self.options.circuit != "auto":
            return [self.options.circuit]
        present = {key for key in self.options.named if self.options.fixed.get(key) != 0}
        return ["package"] if present - {*CIRCUITS["die"], *NOISE} else ["die", "package"]

    @cached_property
    def noise_keys(self) -> tuple[str, ...]:
        """The richest noise model that the data and the options allow."""
        rows = [m.data.noise.f.size for m in self.measurements if m.data.noise]
        if not rows:
            return ()
        choice, many = self.options.noise, max(rows) >= HYBRID_ROWS
        keys = tuple(key for key in NOISE if many or key in {"tg", "td", *self.options.named})
        if choice == "auto" and (not many or self.options.named & {"tg", "td"}):
            choice = "pospieszalski"
        return keys if choice == "pospieszalski" else keys + CORRELATION + SLOPES * many

    def problem(
        self, circuit: Circuit, measurements: Sequence[Measurement], noisy: bool
    ) -> Problem:
        options, lead = self.options, self.measurements[self.lead]
        size, width = estimates.part_size(lead), self.ratios(lead)[0]
        size = Size(size.conductance / width, size.capacitance / width)
        ambients = {m.point.temperature for m in measurements}
        priors = {ambient: prior_table(size, circuit, ambient) for ambient in ambients}
        for table in priors.values():
            table |= {key: table[key].bounded(*ends) for key, ends in options.bounds.items()}
        keys = CIRCUITS[circuit] + (self.noise_keys if noisy else ())
        fixed = {
            key: options.fixed[key] for key in ELEMENTS if key in keys and key in options.fixed
        }
        noise_f = [m.data.noise.f for m in self.measurements if m.data.noise] or [np.zeros(1)]
        line = HybridLine(float(noise_f[0][[0, -1]].mean()), REACH * self.top_frequency)
        measurements = [m if noisy else m.without_noise() for m in measurements]
        samples = self.samples(measurements, SEARCH_ROWS)
        return Problem(samples, keys, priors, fixed, line).without(fixed)

    def fit_lead(self, circuit: Circuit) -> Solution:
        """S alone from many starts, the best few with the noise, and crosses of the best."""
        lead = [self.measurements[self.lead]]
        problem = self.problem(circuit, lead, noisy=False)
        starts = estimates.starting_values(problem, STARTS[circuit])
        found = sorted((problem.solve([start]) for start in starts), key=lambda s: s.score)
        problem = self.problem(circuit, lead, noisy=True)
        leader = best(problem.solve(solution.values, rounds=4) for solution in found[:FINALISTS])
        # The gate's and the drain's ladders have their local minima almost independently.
        for start, side in product(starts[-CROSSINGS[circuit] :], SIDES):
            crossed = leader.values[0] | {key: start[key] for key in side if key in start}
            leader = best([leader, problem.solve([crossed], rounds=3)])
        # Pads and packages are often symmetrical, so either side is a good start for the other.
        for source, target in (SIDES, SIDES[::-1]):
            values, pairs = leader.values[0], zip(source, target, strict=True)
            mirrored = values | {to: values[key] for key, to in pairs if key in values}
            leader = best([leader, problem.solve([mirrored], rounds=3)])
        return leader

    def choose_circuit(self) -> tuple[Circuit, Solution]:
        found = {circuit: self.fit_lead(circuit) for circuit in self.circuits()}
        handicap = {"die": 0.0, "package": PACKAGE_EVIDENCE}
        circuit = min(found, key=lambda name: found[name].score + handicap[name])
        return circuit, found[circuit]

    def fit_all(self, circuit: Circuit, lead: Solution) -> Solution:
        """Each bias inside the lead's parasitics first, and then everything together."""
        if len(self.measurements) == 1:
            return lead
        whole, values = self.problem(circuit, self.measurements, noisy=True), lead.values[0]
        shared = {key: value for key, value in values.items() if key not in BIAS_STEP}
        starts: list[Values] = []
        for sample in whole.samples:
            alone = replace(whole, samples=(sample,), fixed={**whole.fixed, **shared})
            alone = alone.without(shared)
            own = estimates.intrinsic_start(alone, scaled(shared, *sample.ratios))
            guesses = [values, values | own] if alone.keys else []
            starts.append(best(alone.solve([g]) for g in guesses).values[0] if guesses else values)
        return whole.solve(starts, rounds=4)

    def refit(
        self, solution: Solution, measurements: Sequence[Measurement], rows: int = SEARCH_ROWS
    ) -> Solution:
        """The same elements, on other rows."""
        problem = replace(solution.problem, samples=self.samples(measurements, rows))
        return problem.solve(solution.values, rounds=3)
