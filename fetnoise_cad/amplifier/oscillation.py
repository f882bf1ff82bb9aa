"""Whether the amplifier oscillates between its z0 terminations, by Nyquist's criterion.

K and µ of a whole amplifier cannot see an oscillation between two stages: they presume that there
is none (Rollett's proviso). So the circuit's determinant is built up in factors, starting from
passive parts, which are stable: one return difference for switching on each FET's gm (Bode), and
one, 1 − Γ·Γ, for each joint. Each clockwise turn of a factor round zero adds a growing mode.
"""

from dataclasses import dataclass

import numpy as np

from fetnoise_cad.amplifier.amplifier import Amplifier
from fetnoise_cad.amplifier.stability import section_starts
from fetnoise_cad.network.arrays import ComplexArray, RealArray, Value
from fetnoise_cad.network.gain import output_reflection
from fetnoise_cad.network.matrix import Matrix

_FIRST_POINTS = 2001
_MOST_POINTS = 50_000
_REFINEMENTS = 16
_LARGEST_TURN = 0.5
"""Radians between neighbouring frequencies."""


@dataclass(frozen=True)
class Oscillation:
    where: str
    frequency: float
    """Where the loop's phase closes, which is near the growing mode."""


def find_oscillations(amplifier: Amplifier, low: float, high: float) -> list[Oscillation]:
    """Searches ``low`` to ``high`` in Hz. Blocks and sliced FETs count as stable on their own."""
    f = np.geomspace(low, high, _FIRST_POINTS)
    factors = _return_differences(amplifier, f)
    if not factors:
        return []
    curves = np.array(list(factors.values()))
    for _ in range(_REFINEMENTS):
        coarse = np.flatnonzero((np.abs(_turns(curves)) > _LARGEST_TURN).any(axis=0))
        if not coarse.size or f.size > _MOST_POINTS:
            break
        added = np.sqrt(f[coarse] * f[coarse + 1])
        between = np.array(list(_return_differences(amplifier, added).values()))
        f, curves = np.insert(f, coarse + 1, added), np.insert(curves, coarse + 1, between, axis=1)
    # The principal angle jumps up by 2π where a curve crosses the negative axis clockwise.
    crossings = np.rint((np.diff(np.angle(curves)) - _turns(curves)) / (2 * np.pi))
    if crossings.sum() <= 0:
        return []
    return [
        Oscillation(where, float(f[np.argmax(row)]))
        for where, row in zip(factors, crossings, strict=True)
        if row.sum() > 0
    ]


def _turns(curves: ComplexArray) -> RealArray:
    return np.asarray(np.angle(curves[:, 1:] * curves[:, :-1].conj()))


def _return_differences(amplifier: Amplifier, f: RealArray) -> dict[str, ComplexArray]:
    starts, elements = section_starts(amplifier), amplifier.elements
    lumped = {index: fet for index, fet in amplifier.fets.items() if fet.model.slicing is None}
    levels = np.array([1e-12, 0.5, 1.0])
    gms = {(index, "gm"): fet.device.values["gm"] * levels for index, fet in lumped.items()}
    factors = {}
    behind: Value = 0.0
    for start, chain in zip(starts, amplifier.sections(starts, f, gms), strict=True):
        s = chain.scattering(amplifier.z0)
        if start in lumped:
            # S21 is bilinear in gm, so three values of it fix its denominator.
            off, half, on = s.m21
            factors[f"inside {elements[start].name}"] = (half - off) / (on - half)
            s = Matrix(s.m11[-1], s.m12[-1], on, s.m22[-1])
        if start:
            joint = f"between {elements[start - 1].name} and {elements[start].name}"
            factors[joint] = np.broadcast_to(1 - behind * s.m11, f.shape)
        behind = output_reflection(s, behind)
    return factors
