"""A device's noise figure from hot and cold powers (Lázaro 1999, equation 11)."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from fetnoise_cad.errors import InputError, located
from fetnoise_cad.extraction.bench import arguments
from fetnoise_cad.extraction.bench.noise_source import NoiseSource
from fetnoise_cad.extraction.bench.readings import MAX_READINGS, NF_RANGE_DB, NoiseFigures
from fetnoise_cad.extraction.bench.receiver import Receiver
from fetnoise_cad.extraction.bench.tuner import warn_at
from fetnoise_cad.extraction.bench.uncertainty import DRAWS, BenchErrors
from fetnoise_cad.network.arrays import (
    BOLTZMANN,
    T0,
    RealArray,
    Value,
    abs2,
    as_frequencies,
    db10,
    impedance,
)
from fetnoise_cad.network.forms import Waves
from fetnoise_cad.network.matrix import NOISELESS, Correlation, Matrix
from fetnoise_cad.network.noise_parameters import figure_db, noise_temperature
from fetnoise_cad.network.resample import resample_s
from fetnoise_cad.units import format_quantity

GAIN_TOLERANCE_DB = 1.0
_LEAST_ERROR_DB = 1e-6
_VALUES_AT_ONCE = 1_000_000


@dataclass(frozen=True, eq=False)
class YFactor:
    readings: NoiseFigures
    """Of the device alone, with the random error of each."""
    uncorrected_db: RealArray
    """Of the device and the receiver together."""
    gain_error_db: RealArray
    """The gain that the powers show, over the one that the S-parameters give."""


def reduce_y_factor(
    f: ArrayLike,
    hot: ArrayLike,
    cold: ArrayLike,
    s_parameters: arguments.SParameters,
    source: NoiseSource,
    receiver: Receiver,
    *,
    gamma: ArrayLike | None = None,
    errors: BenchErrors | None = None,
    seed: int = 0,
) -> YFactor:
    """A device's own noise figure, from powers in watts at frequencies in Hz.

    ``gamma`` is the source's reflection at the probe, by default that of the input path alone.
    As in the paper, it is taken to be the same hot and cold.
    """
    errors, rng, f = errors or BenchErrors(), np.random.default_rng(seed), as_frequencies(f)
    if len(f) > MAX_READINGS:
        raise InputError(f"{len(f):,} readings are above the limit of {MAX_READINGS:,}")
    hot, cold = arguments.powers("hot", hot, f), arguments.powers("cold", cold, f)
    gamma = arguments.reflections("gamma", source.own_reflection(f) if gamma is None else gamma, f)
    data = arguments.s_data(s_parameters)
    with located(arguments.label(s_parameters, "the device")):
        s = resample_s(data, f)
    return _reduce(f, hot, cold, s, source, receiver, np.asarray(gamma), errors, rng)


def _reduce(
    f: RealArray,
    hot: RealArray,
    cold: RealArray,
    s: Value,
    source: NoiseSource,
    receiver: Receiver,
    gamma: Value,
    errors: BenchErrors,
    rng: np.random.Generator,
) -> YFactor:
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

    shape = (min(DRAWS, _VALUES_AT_ONCE // len(f)), len(f))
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
    readings = NoiseFigures(f, figure_db(own), gamma, error_db=error_db)
    return YFactor(readings, figure_db(system(hot / cold)), gain_error_db)


def _second_stage(s: Matrix, receiver: Correlation, gamma: Value) -> Value:
    """Te(Γout)/Ga, in a form that also holds where |Γout| > 1."""
    abcd = Waves(s, NOISELESS, 50.0).to_chain().abcd
    return noise_temperature(receiver.through(abcd), impedance(gamma))


def _delivered(s: Matrix, source: Value, load: Value) -> Value:
    """The power that falls on the receiver, over that available from the source."""
    loops = (1 - s.m11 * source) * (1 - s.m22 * load) - s.m12 * s.m21 * source * load
    return abs2(s.m21) * (1 - abs2(source)) / abs2(loops)
