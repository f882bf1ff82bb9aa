"""Passivity at every frequency, and the exact thermal noise of a passive rational model.

Both come from the Hamiltonian matrix of the bounded-real lemma. Its imaginary eigenvalues are the
frequencies at which a singular value of S crosses 1. With none, its stable subspace gives the
filter W with W·W† = 1 − S·S†, Bosma's noise matrix, on the states that S already has.
"""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import schur

from fetnoise_cad.errors import InputError
from fetnoise_cad.export.macromodel.rational import Rational, basis, blocks, survey_frequencies
from fetnoise_cad.network.arrays import ComplexArray, RealArray

LEAST_LOSS = 1e-6
"""Of amplitude. A model with poles keeps this much, since W does not exist at the very limit."""


@dataclass(frozen=True, eq=False)
class LossFactor:
    """W = C·(s − A)⁻¹·K + L, with the A and C of ``model``."""

    model: Rational
    k: RealArray
    direct: RealArray

    def __call__(self, f: RealArray) -> ComplexArray:
        poles, gains = self.model.poles, self.model.gains
        drives = self.k.reshape(2, self.model.order, 2)
        w = np.broadcast_to(self.direct, (f.size, 2, 2)).astype(complex)
        for bank, source in np.ndindex(2, 2):
            drive, taps = drives[bank, :, source], gains[:, bank].T
            w[:, :, source] += np.concatenate([basis(poles, x, drive) @ taps for x in blocks(f)])
        return w


def made_passive(model: Rational, f: RealArray) -> Rational:
    """Scaled by the little that a search of frequencies has left above 1."""
    if not model.order:
        return Rational(model.poles, model.gains / max(_peak(model, f[:1]), 1))
    survey = survey_frequencies(model.poles, f)
    for _ in range(12):
        model = Rational(model.poles, model.gains / max(_peak(model, survey) / (1 - LEAST_LOSS), 1))
        # Between two crossings lies an eigenvalue's frequency, however inexact they are.
        edges = np.unique(np.abs(np.linalg.eigvals(_hamiltonian(model)).imag)) * _unit(model)
        survey = np.concatenate([edges, (edges[1:] + edges[:-1]) / 2])
        if _peak(model, survey) <= 1 - LEAST_LOSS / 2:
            break
    return model


def loss_factor(model: Rational) -> LossFactor:
    _, b, c, d = model.state_space()
    values, vectors = np.linalg.eigh(np.eye(2) - d @ d.T)
    direct = vectors * np.sqrt(np.where(values > 1e-12, values, 0))
    if not model.order:
        return LossFactor(model, np.zeros((0, 2)), direct)
    # A·P + P·Aᵀ + B·Bᵀ + K·Kᵀ = 0 and P·Cᵀ + B·Dᵀ + K·Lᵀ = 0 make [S W] lossless.
    n = len(b)
    subspace = schur(_hamiltonian(model), sort="lhp")[1][:, :n]
    scale = _state_scale(model)
    p = np.linalg.solve(subspace[:n].T, subspace[n:].T) * np.outer(scale, scale) * _unit(model)
    k = -np.linalg.solve(direct, ((p + p.T) / 2 @ c.T + b @ d.T).T).T
    factor = LossFactor(model, k, direct)
    f = survey_frequencies(model.poles, np.sort(np.abs(model.poles)))
    whole = np.concatenate([model(f), factor(f)], axis=2)
    if not np.abs(whole @ whole.conjugate().swapaxes(1, 2) - np.eye(2)).max() < 10 * LEAST_LOSS:
        raise InputError("its thermal noise could not be modelled: try a narrower band")
    return factor


def _hamiltonian(model: Rational) -> RealArray:
    """With frequency in units of a middling pole, and the states balanced."""
    a, b, c, d = model.state_space()
    unit, scale = _unit(model), _state_scale(model)
    a, b, c = a * scale / (unit * scale[:, None]), b / (unit * scale[:, None]), c * scale
    inverse = np.linalg.inv(np.eye(2) - d @ d.T)
    closed = a + b @ d.T @ inverse @ c
    drive = b @ (np.eye(2) + d.T @ inverse @ d) @ b.T
    return np.block([[closed.T, c.T @ inverse @ c], [-drive, -closed]])


def _unit(model: Rational) -> float:
    return float(np.median(np.abs(model.poles)))


def _state_scale(model: Rational) -> RealArray:
    dampings = np.repeat(-model.poles.real, 1 + (model.poles.imag != 0))
    return np.tile(np.sqrt(dampings / _unit(model)), 2)


def _peak(model: Rational, f: RealArray) -> float:
    return float(np.linalg.norm(model(f), 2, axis=(1, 2)).max())
