"""Leaving out what the data give no evidence for."""

from collections.abc import Collection

import numpy as np

from fetnoise_cad.extraction.fit.priors import CORRELATION, PADS, SLOPES, optional_groups
from fetnoise_cad.extraction.fit.problem import ELEMENT_COST, Solution
from fetnoise_cad.network.arrays import RealArray

HYBRID_EVIDENCE = 15.0
"""The score by which the hybrid model must beat Pospieszalski's, for each set of noise data."""
LEAKAGE_EVIDENCE = 20.0
"""The score by which a conducting input must beat a gate, before a part is called no FET."""
REFITS = 48
"""Shared among the measurements, to bound the time of a large set."""


def choose_noise(solution: Solution) -> Solution:
    simpler = solution.problem.without(CORRELATION + SLOPES).solve(solution.values, rounds=3)
    sets = sum(sample.measurement.data.noise is not None for sample in solution.problem.samples)
    return simpler if simpler.score <= solution.score + HYBRID_EVIDENCE * sets else solution


def drop_leakage(solution: Solution, kept: Collection[str]) -> Solution:
    """Data that start at a high frequency say little of a large FET's input at DC."""
    tight = solution.problem.without({"ggs", "ggd"} - set(kept)).solve(solution.values, rounds=4)
    return tight if tight.score <= solution.score + LEAKAGE_EVIDENCE else solution


def drop_unneeded(solution: Solution, kept: Collection[str]) -> Solution:
    """Backward elimination. A linear estimate picks each candidate, and a refit judges it."""
    needed = set(kept)
    for _ in range(max(4, REFITS // len(solution.problem.samples))):
        solution = drop_zeros(solution, kept)
        groups = [g for g in optional_groups(solution.problem.keys) if needed.isdisjoint(g)]
        covariance = solution.covariance()
        losses = {group: _loss(solution, covariance, group[0]) for group in groups}
        if not losses or losses[group := min(losses, key=losses.__getitem__)] > 2 * ELEMENT_COST:
            break
        trial = solution.problem.without(group).solve(solution.values, steps=12)
        if trial.score <= solution.score:
            solution = trial
        else:
            needed.add(group[0])
    return solution


def drop_zeros(solution: Solution, kept: Collection[str]) -> Solution:
    problem, values = solution.problem, solution.values
    groups = [*optional_groups(problem.keys), *((key,) for key in ("tau", *PADS))]
    absent = [
        key
        for group in groups
        if all(own.get(group[0]) == 0 for own in values)
        for key in group
        if key not in kept
    ]
    return problem.without(absent).solve(values, rounds=0)


def _loss(solution: Solution, covariance: RealArray, key: str) -> float:
    """Wald's estimate of the rise in cost, for each variable, if ``key`` were zero."""
    places = np.unique(solution.problem.index[:, solution.problem.keys.index(key)])
    x = solution.x[places]
    return float(x @ np.linalg.solve(covariance[np.ix_(places, places)], x) / places.size)
