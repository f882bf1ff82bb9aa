"""Levenberg-Marquardt within bounds, on the normal equations.

scipy's ``least_squares`` takes an SVD of the whole Jacobian at each step, which dominates a fit of
many biases, and it never reaches a bound, whereas an absent element has to be exactly zero.
"""

from collections.abc import Callable

import numpy as np

from fetnoise_cad.network.arrays import RealArray

SETTLED = 2e-3
"""A fall in cost below this ends the search. A change of 1 is one standard deviation."""


def minimise(
    cost: Callable[[RealArray], float],
    normal_equations: Callable[[RealArray], tuple[RealArray, RealArray]],
    x: RealArray,
    limits: tuple[RealArray, RealArray],
    steps: int,
) -> RealArray:
    """``cost`` is r·r, and ``normal_equations`` gives JᵀJ and Jᵀr."""
    present, damping = cost(x), 1.0
    for _ in range(steps):
        curvature, gradient = normal_equations(x)
        for _ in range(12):
            trial = _step(curvature + damping * np.eye(x.size), gradient, x, limits)
            if (fall := present - cost(trial)) > 0:
                break
            damping *= 5
        else:
            break
        x, present = trial, present - fall
        if fall < SETTLED and damping <= 1:
            break
        damping = max(damping / 4, 1e-3)
    return x


def _step(
    curvature: RealArray, gradient: RealArray, x: RealArray, limits: tuple[RealArray, RealArray]
) -> RealArray:
    """Variables that would cross a bound stop on it, and the others are solved for again."""
    low, high = limits
    held = ((x <= low) & (gradient > 0)) | ((x >= high) & (gradient < 0))
    target = x.copy()
    for _ in range(6):
        free = ~held
        pull = gradient + curvature @ np.where(held, target - x, 0.0)
        target[free] = x[free] - np.linalg.solve(curvature[np.ix_(free, free)], pull[free])
        crossed = (target < low) | (target > high)
        target = np.clip(target, low, high)
        if not crossed.any():
            break
        held |= crossed
    return target
