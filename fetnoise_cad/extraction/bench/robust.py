"""Huber-robust least squares with a Gaussian prior, for many small problems at once.

scipy solves one problem a call, which for a Monte Carlo run costs a hundred times the arithmetic.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from fetnoise_cad.network.arrays import RealArray, Value

HUBER = 1.345
"""Residuals beyond this many deviations count linearly: 95 % efficiency on normal errors."""
_STEP = 1e-5
_LONGEST_MOVE = 1.5
_FRACTIONS = np.array([0.0, 1.0, 0.5, 0.2, 0.03])

Prediction = Callable[[RealArray], RealArray]
"""From unknowns of shape (trial, problem, unknown) to data of shape (trial, problem, row)."""


class Solution(NamedTuple):
    x: RealArray
    """Shape (problem, unknown)."""
    residual: RealArray
    """Data less prediction, shape (problem, row)."""
    covariance: RealArray


def minimise(
    predict: Prediction,
    data: RealArray,
    sigma: Value,
    start: RealArray,
    centre: Value = 0.0,
    free: Value = True,
    tolerance: float = 1e-4,
    iterations: int = 60,
) -> Solution:
    """The most probable unknowns, where each is a priori normal about ``centre`` with deviation 1.

    A row whose ``sigma`` is infinite is left out. Unknowns that are not ``free`` stay at ``start``.
    Gauss-Newton steps go on until no cost falls by more than ``tolerance``.
    """
    x, eye = start, np.eye(start.shape[-1])
    probes = np.concatenate([0 * eye[:1], _STEP * eye])[:, None, :]
    problems = np.arange(len(x))
    for _ in range(iterations):
        predicted = predict(x + probes)
        jacobian = ((predicted[1:] - predicted[0]) / (_STEP * sigma)).transpose(1, 2, 0) * free
        scaled = (data - predicted[0]) / sigma
        weighted = (jacobian * _weights(scaled)[..., None]).swapaxes(-1, -2)
        curvature = weighted @ jacobian + eye
        descent = weighted @ scaled[..., None] - ((x - centre) * free)[..., None]
        step = np.linalg.solve(curvature, descent)[..., 0]
        step *= _LONGEST_MOVE / np.maximum(np.abs(step).max(-1, keepdims=True), _LONGEST_MOVE)
        trials = x + _FRACTIONS[:, None, None] * step
        residuals = data - predict(trials)
        costs = _loss(residuals / sigma).sum(-1) + ((trials - centre) ** 2).sum(-1) / 2
        best = np.nanargmin(costs, axis=0)
        x, residual = trials[best, problems], residuals[best, problems]
        if np.all(costs[0] - costs[best, problems] < tolerance):
            break
    return Solution(x, residual, np.linalg.inv(curvature))


def _weights(scaled: RealArray) -> RealArray:
    return HUBER / np.maximum(np.abs(scaled), HUBER)


def _loss(scaled: RealArray) -> RealArray:
    inside = np.minimum(np.abs(scaled), HUBER)
    return np.asarray(inside * (np.abs(scaled) - inside / 2))
