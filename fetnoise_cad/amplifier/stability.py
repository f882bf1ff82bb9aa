"""Stability of the whole amplifier, of each stage, and of the planes between them."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from fetnoise_cad.amplifier.amplifier import Amplifier, Overrides
from fetnoise_cad.network.arrays import RealArray, Value
from fetnoise_cad.network.forms import Chain
from fetnoise_cad.network.gain import edwards_mu, output_reflection, rollett_k
from fetnoise_cad.network.matrix import Matrix


@dataclass(frozen=True, eq=False)
class StageStability:
    """One active element. The four reflections are those with z0 at the amplifier's ports."""

    index: int
    s: Matrix
    """Of the stage alone, with its source inductance and feedback."""
    source: Value
    input: Value
    output: Value
    load: Value

    @property
    def k(self) -> Value:
        return rollett_k(self.s)

    @property
    def mu(self) -> Value:
        return edwards_mu(self.s)

    @property
    def loop_gain(self) -> Value:
        """The larger of |Γsource·Γin| and |Γout·Γload|. Below 1, no wave grows at its planes."""
        return np.maximum(np.abs(self.source * self.input), np.abs(self.output * self.load))


@dataclass(frozen=True, eq=False)
class Stability:
    """Every figure broadcasts to (..., frequency)."""

    f: RealArray
    s: Matrix
    stages: tuple[StageStability, ...]

    @property
    def k(self) -> Value:
        return rollett_k(self.s)

    @property
    def mu(self) -> Value:
        return edwards_mu(self.s)


def stability(amplifier: Amplifier, f: ArrayLike, overrides: Overrides | None = None) -> Stability:
    """From the signal alone, so ``f`` may lie outside the band of the noise data."""
    starts = section_starts(amplifier)
    chains = amplifier.sections(starts, f, overrides)
    return stability_of_sections(amplifier, amplifier.frequencies(f), starts, chains)


def stability_of_sections(
    amplifier: Amplifier, f: RealArray, starts: Sequence[int], chains: Sequence[Chain]
) -> Stability:
    """The same from sections already evaluated. Each active element must be one on its own."""
    parts = [chain.scattering(amplifier.z0) for chain in chains]
    backward: list[Value] = [0.0]
    forward: list[Value] = [0.0]
    transmission: Value = 1.0
    det: Value = 1.0
    for part, chain in zip(parts, chains, strict=True):
        transmission = transmission * part.m21 / (1 - part.m11 * backward[-1])
        det = det * chain.det
        backward.append(output_reflection(part, backward[-1]))
    for part in reversed(parts):
        forward.append(
            output_reflection(Matrix(part.m22, part.m21, part.m12, part.m11), forward[-1])
        )
    forward.reverse()
    stages = tuple(
        StageStability(index, parts[k], backward[k], forward[k], backward[k + 1], forward[k + 1])
        for k, index in enumerate(starts)
        if amplifier.elements[index].is_active
    )
    whole = Matrix(forward[0], transmission * det, transmission, backward[-1])
    return Stability(f, whole, stages)


def section_starts(amplifier: Amplifier) -> list[int]:
    """Cuts that leave each active element on its own."""
    active = [i for i, element in enumerate(amplifier.elements) if element.is_active]
    return sorted({0, *active, *(i + 1 for i in active)} - {len(amplifier.elements)})
