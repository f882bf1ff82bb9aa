"""A receiver's gain and noise from a "manual tuner" (Lázaro 1999, section III)."""

import re
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from fetnoise_cad.errors import InputError, warn
from fetnoise_cad.extraction.bench import arguments, tuner
from fetnoise_cad.extraction.bench.noise_source import Curve, NoiseSource
from fetnoise_cad.network.arrays import (
    BOLTZMANN,
    ComplexArray,
    RealArray,
    abs2,
    as_frequencies,
    db10,
)
from fetnoise_cad.network.data import TwoPortData
from fetnoise_cad.network.noise_parameters import NoiseParameters
from fetnoise_cad.network.resample import resample_noise, resample_s
from fetnoise_cad.units import format_quantity

LEAST_HEAT = 1.1
"""The hottest source must be this many times as hot as the coldest."""
LARGEST_STANDARD = 1.02
"""A measured short may reach 1, or just over."""


@dataclass(frozen=True, eq=False)
class Receiver:
    """It reads k·G·(Ts + Te(Γs))·(1 − |Γs|²)/|1 − Γs·Γr|² watts from a source at Ts."""

    noise: NoiseParameters
    gain_db: RealArray
    """G, the transducer gain from a matched source times the bandwidth in hertz."""
    reflection: ComplexArray
    """Γr, of its input."""

    def at(self, f: RealArray) -> "Receiver":
        """Interpolated, and never extrapolated."""
        known = self.noise.f
        gain_db = Curve(known, self.gain_db, "receiver calibration").at(f)
        one_port = TwoPortData(known, self.reflection[:, None, None] * np.eye(2))
        return Receiver(resample_noise(self.noise, f), gain_db, resample_s(one_port, f)[:, 0, 0])


@dataclass(frozen=True, eq=False)
class Calibration(Receiver):
    spread: RealArray
    rms_db: RealArray
    """The misfit of the powers at each frequency."""


def calibrate_receiver(
    f: ArrayLike,
    power: ArrayLike,
    gamma: ArrayLike,
    state: ArrayLike,
    source: NoiseSource,
    *,
    receiver_gamma: ArrayLike = 0.0,
) -> Calibration:
    """A receiver's gain and four noise parameters at each frequency.

    Each reading has a frequency in Hz, a power in watts, the source's reflection and a state:
    "hot" or "cold" for the noise ``source``, or any other name for a passive standard at its
    ambient temperature. ``receiver_gamma`` is the reflection of the receiver's input.
    """
    f = as_frequencies(f)
    watts = arguments.powers("power", power, f)
    sources = arguments.reflections("gamma", gamma, f, LARGEST_STANDARD)
    states = np.char.lower(arguments.column("state", state, f, str))
    temperature = np.full(len(f), float(source.ambient))
    for which, words in enumerate((("hot", "on"), ("cold", "off"))):
        if (rows := np.isin(states, words)).any():
            temperature[rows] = source.temperatures(f[rows], sources[rows])[which]
    for name in sorted(set(states.tolist()) - {"hot", "on", "cold", "off"}):
        if re.search(r"hot|cold|(?<![a-z])(on|off)(?![a-z])", name):
            warn(
                f"the state {name[:40]!r} is taken as a passive standard at {source.ambient:g} K: "
                "only hot and cold, or on and off, mean the noise source"
            )
    own = arguments.reflections("receiver_gamma", receiver_gamma, f)
    return _calibrate(f, watts, sources, temperature, own)


def _calibrate(
    f: RealArray,
    power: RealArray,
    gamma: ComplexArray,
    temperature: RealArray,
    reflection: ComplexArray,
) -> Calibration:
    frequencies, groups = tuner.by_frequency(f)
    spreads = tuner.check_spread(frequencies, [gamma[rows] for rows in groups])
    seen = power * abs2(1 - gamma * reflection)
    columns = np.column_stack([tuner.noise_columns(gamma), temperature * (1 - abs2(gamma))])
    solutions, unphysical, rms_db = [], [], []
    for frequency, rows in zip(frequencies, groups, strict=True):
        where = f"at {format_quantity(frequency, 'Hz')}"
        if len(rows) < 5 or temperature[rows].max() < LEAST_HEAT * temperature[rows].min():
            raise InputError(
                f"{where} the gain cannot be told from the noise: that takes five readings or "
                "more, among them one in the state hot and one that is not"
            )
        level = seen[rows].mean()
        weighted = columns[rows] * (level / seen[rows])[:, None]
        solution, moved = tuner.solve_physical(weighted, np.ones(len(rows)))
        if not solution[4] > 0:
            raise InputError(f"{where} the hot source gives no more power than the cold ones")
        solutions.append(solution * level)
        unphysical.append(moved)
        rms_db.append(np.sqrt(np.mean(db10(weighted @ solution) ** 2)))
    tuner.warn_at(frequencies, np.array(unphysical), tuner.UNPHYSICAL)
    tuner.check_fit(frequencies, np.array(rms_db))
    noise, gain = np.split(np.array(solutions), [4], axis=1)
    return Calibration(
        NoiseParameters.from_correlation(frequencies, tuner.correlation_from(noise / gain)),
        db10(gain[:, 0] / BOLTZMANN),
        np.array([reflection[rows].mean() for rows in groups]),
        spreads,
        np.array(rms_db),
    )
