"""gm, rds, Cgs and the noise coefficients of a saturated channel."""

import math
from dataclasses import dataclass

import numpy as np

from fetnoise_cad.devices.physical.channel import ChannelState
from fetnoise_cad.network.arrays import T0

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(48)


@dataclass(frozen=True)
class SmallSignal:
    """By a model file's names. ``rds`` is the report's rd, and P, R and C refer to 290 K."""

    gm: float
    rds: float
    cgs: float
    p: float
    r: float
    c: float


def small_signal(state: ChannelState) -> SmallSignal:
    """Sections 1.4 and 2, from the total differentials of (3), (4) and (5)."""
    state.require_saturation()
    channel, hemt, s, p = state.channel, state.channel.hemt, state.s, state.p
    cosh = math.cosh(state.l2 / channel.decay_length)
    rds = ((s * s + p * p) / (2 * p * p) * cosh - 1) / channel.conductance
    gm = (s / p * cosh - 1) / rds
    # The channel's charge over its capacitance per length is (s³ − p³)/(3p·Es) + p·L2.
    by_s = s * (s - p) / (p * channel.field)
    by_p = state.l2 - (s - p) ** 2 * (2 * s + p) / (6 * p * p * channel.field)
    cgs = channel.capacitance * (by_s + by_p * gm / channel.conductance)
    cgs += hemt.fringing * hemt.epsilon * hemt.width

    # The integrals of appendices A and B over the overdrive w. Their closed forms cancel badly
    # as s nears p, whereas in ln w the integrands are exponentials, which Gauss's rule gets exact.
    span = math.log(s / p)
    rise = p * np.expm1(span * (_NODES + 1) / 2)
    w = p + rise
    dw = w * _WEIGHTS * span / 2
    delta = hemt.delta.at(channel.temperature, "delta")
    heat = channel.temperature / T0 + delta * (p / w) ** 3
    # Each slice's share of the short-circuit drain noise over 4kT0, by (A4) and (A5) ...
    drain = heat * dw / state.id * (w / p * cosh / rds) ** 2
    # ... and the gate charge that goes with a unit of that current, which replaces (B4).
    charge = (by_p + channel.conductance * rds / cosh * rise / channel.field) / channel.velocity
    drain_noise, shared, gate_noise = (float(drain @ charge**power) for power in range(3))
    correlation = shared / math.sqrt(drain_noise * gate_noise)
    # Only rounding can take it past 1, when region I has all but vanished.
    return SmallSignal(
        gm, rds, cgs, drain_noise / gm, gate_noise * gm / cgs**2, min(correlation, 1.0)
    )
