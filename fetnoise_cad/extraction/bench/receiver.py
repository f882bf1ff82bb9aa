"""A receiver's gain and noise from a "manual tuner" (Lázaro 1999, section III)."""

from dataclasses import dataclass

import numpy as np

from fetnoise_cad.errors import InputError
from fetnoise_cad.extraction.bench import tuner
from fetnoise_cad.extraction.bench.noise_source import Curve
from fetnoise_cad.network.arrays import BOLTZMANN, ComplexArray, RealArray, abs2, db10
from fetnoise_cad.network.data import TwoPortData
from fetnoise_cad.network.noise_parameters import NoiseParameters
from fetnoise_cad.network.resample import resample_noise, resample_s
from fetnoise_cad.units import format_quantity

LEAST_HEAT = 1.1
"""The hottest source must be this many times as hot as the coldest."""
POOR_FIT_DB = 0.2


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
class Calibration:
    receiver: Receiver
    spread: RealArray
    rms_db: RealArray
    """The misfit of the powers at each frequency."""


def calibrate_receiver(
    f: RealArray,
    power: RealArray,
    gamma: ComplexArray,
    temperature: RealArray,
    reflection: ComplexArray,
) -> Calibration:
    """From one row for each reading: its frequency, power in watts, source reflection and source
    temperature in kelvin, and the receiver's own reflection. Shorts and opens may be sources."""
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
                "more, among them a hot source and a cold one"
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
    poor = f"the powers miss the fit by over {POOR_FIT_DB} dB rms: check the reflections"
    tuner.warn_at(frequencies, ~(np.array(rms_db) < POOR_FIT_DB), poor)
    noise, gain = np.split(np.array(solutions), [4], axis=1)
    receiver = Receiver(
        NoiseParameters.from_correlation(frequencies, tuner.correlation_from(noise / gain)),
        db10(gain[:, 0] / BOLTZMANN),
        np.array([reflection[rows].mean() for rows in groups]),
    )
    return Calibration(receiver, spreads, np.array(rms_db))
