"""A device's noise figure from hot and cold powers (Lázaro 1999, equation 11)."""

from dataclasses import dataclass

import numpy as np

from fetnoise_cad.errors import InputError
from fetnoise_cad.extraction.bench.noise_source import NoiseSource
from fetnoise_cad.extraction.bench.readings import NF_RANGE_DB, NoiseFigures
from fetnoise_cad.extraction.bench.receiver import Receiver
from fetnoise_cad.extraction.bench.tuner import warn_at
from fetnoise_cad.extraction.bench.uncertainty import DRAWS, BenchErrors
from fetnoise_cad.network.arrays import (
    BOLTZMANN,
    T0,
    ComplexArray,
    RealArray,
    Value,
    abs2,
    db10,
    impedance,
)
from fetnoise_cad.network.forms import Waves
from fetnoise_cad.network.matrix import NOISELESS, Correlation, Matrix
from fetnoise_cad.network.noise_parameters import figure_db, noise_temperature
from fetnoise_cad.units import format_quantity

GAIN_TOLERANCE_DB = 1.0
_LEAST_ERROR_DB = 1e-6


@dataclass(frozen=True, eq=False)
class YFactor:
    readings: NoiseFigures
    """Of the device alone, with the random error of each."""
    uncorrected_db: RealArray
    """Of the device and the receiver together."""
    gain_error_db: RealArray
    """The gain that the powers show, over the one that the S-parameters give."""


def reduce_y_factor(
    f: RealArray,
    hot: RealArray,
    cold: RealArray,
    s: ComplexArray,
    source: NoiseSource,
    receiver: Receiver,
    gamma: ComplexArray | None = None,
    errors: BenchErrors | None = None,
    seed: int = 0,
) -> YFactor:
    """From powers in watts, the device's ``s`` at 50 Ω and the source's reflection at the probe.

    As in the paper, that reflection is taken to be the same hot and cold.
    """
    errors, rng = errors or BenchErrors(), np.random.default_rng(seed)
    gamma = source.own_reflection(f) if gamma is None else gamma
    for k in np.flatnonzero(hot <= cold)[:1]:
        raise InputError(f"at {format_quantity(f[k], 'Hz')} the hot power is not above the cold")
    t_hot, t_cold = source.temperatures(f, gamma)
    receiver, device = receiver.at(f), Matrix.from_array(s)
    following = receiver.noise.correlation()

    def system(y: Value) -> Value:
        return (t_hot - y * t_cold) / (y - 1)

    own = system(hot / cold) - _second_stage(device, following, gamma)
    for k in np.flatnonzero(~(figure_db(own) > NF_RANGE_DB[0]))[:1]:
        raise InputError(
            f"at {format_quantity(f[k], 'Hz')} the corrections leave a noise temperature of "
            f"{own[k]:.0f} K: check the ENR, the loss, the S-parameters and the receiver"
        )
    warn_at(f, own < 0, "the noise figure is below 0 dB: check the ENR and the loss")

    shape = (DRAWS, len(f))
    y = hot / cold * 10 ** (errors.power_db * np.sqrt(2) * rng.normal(size=shape) / 10)
    drawn = Matrix.from_array(errors.reflections(s, (*shape, 2, 2), rng))
    samples = system(y) - _second_stage(drawn, following, errors.reflections(gamma, shape, rng))
    # Quantiles, since a draw with Y near 1 has no bound.
    deviation = np.diff(np.quantile(samples, (0.1587, 0.8413), axis=0), axis=0)[0] / 2
    error_db = np.maximum(db10(1 + deviation / (T0 + own)), _LEAST_ERROR_DB)

    measured_db = db10((hot - cold) / (BOLTZMANN * (t_hot - t_cold))) - receiver.gain_db
    gain_error_db = measured_db - db10(_delivered(device, gamma, receiver.reflection))
    warn_at(
        f,
        np.abs(gain_error_db) > GAIN_TOLERANCE_DB,
        f"the powers show a gain up to {np.abs(gain_error_db).max():.1f} dB from that of the "
        "S-parameters: check the loss, the bias and the receiver's calibration",
    )
    readings = NoiseFigures.of(f, figure_db(own), gamma, error_db)
    return YFactor(readings, figure_db(system(hot / cold)), gain_error_db)


def _second_stage(s: Matrix, receiver: Correlation, gamma: Value) -> Value:
    """Te(Γout)/Ga, in a form that also holds where |Γout| > 1."""
    abcd = Waves(s, NOISELESS, 50.0).to_chain().abcd
    return noise_temperature(receiver.through(abcd), impedance(gamma))


def _delivered(s: Matrix, source: Value, load: Value) -> Value:
    """The power that falls on the receiver, over that available from the source."""
    loops = (1 - s.m11 * source) * (1 - s.m22 * load) - s.m12 * s.m21 * source * load
    return abs2(s.m21) * (1 - abs2(source)) / abs2(loops)
