"""The errors of a bench, and the intervals that Monte Carlo draws of them give."""

from dataclasses import dataclass

import numpy as np

from fetnoise_cad.devices.device import Device
from fetnoise_cad.devices.parameters import parameter
from fetnoise_cad.errors import InputError
from fetnoise_cad.network.arrays import ComplexArray, RealArray, Value
from fetnoise_cad.network.noise_parameters import NoiseParameters

DRAWS = 400
CONFIDENCE = 0.95
LARGEST_ERRORS = {"power_db": 3, "enr_db": 3, "reflection": 0.3, "circuit": 1, "resistance": 2}
_SERIES_RESISTANCES = ("rg", "rgs", "rs", "rd", "rgd", "r_gate", "r_drain", "r_source", "gate_r")


@dataclass(frozen=True, kw_only=True)
class BenchErrors:
    """One standard deviation of each error."""

    power_db: float = 0.02
    """Of each power reading, independently."""
    enr_db: float = 0.05
    """Of the noise source's ENR and the loss after it, the same at all frequencies."""
    reflection: float = 0.005
    """Of the real and of the imaginary part of each measured reflection or S-parameter."""
    circuit: float = 0.02
    """Of each element of the circuit, as a fraction."""
    resistance: float = 0.15
    """In its place for the series resistances, which S-parameters barely tell apart."""

    def __post_init__(self) -> None:
        for name, largest in LARGEST_ERRORS.items():
            if not 0 <= getattr(self, name) <= largest:
                raise InputError(f"the error {name} must be from 0 to {largest:g}")

    def reflections(self, gamma: Value, shape: tuple[int, ...], rng: np.random.Generator) -> Value:
        """Draws of a measured reflection, which stay passive if it is."""
        drawn = gamma + self.reflection * (rng.normal(size=shape) + 1j * rng.normal(size=shape))
        limit = np.where(np.abs(gamma) < 1, (1 + np.abs(gamma)) / 2, np.inf)
        return drawn / np.maximum(np.abs(drawn) / limit, 1)

    def circuits(self, device: Device, count: int, rng: np.random.Generator) -> Device:
        """A batch of circuits, each element with its own log-normal error."""
        changes = {}
        for key, value in device.values.items():
            if parameter(key).section != "noise":
                deviation = self.resistance if key in _SERIES_RESISTANCES else self.circuit
                changes[key] = value * np.exp(deviation * rng.normal(size=(count, 1)))
        return device.with_values(changes)


def four_parameters(
    noise: NoiseParameters, near: ComplexArray | None = None
) -> dict[str, RealArray]:
    """By their column names. The angle is taken within 180° of that of ``near``."""
    near = noise.g_opt if near is None else near
    angle = np.angle(near, deg=True) + np.angle(noise.g_opt * near.conjugate(), deg=True)
    return {
        "nfmin_db": noise.nfmin_db,
        "gopt_mag": np.abs(noise.g_opt),
        "gopt_deg": angle,
        "rn_ohm": noise.rn,
    }


@dataclass(frozen=True, eq=False)
class Intervals:
    """Noise parameters with the ends of their 95 % intervals, at each frequency alone."""

    best: NoiseParameters
    low: dict[str, RealArray]
    high: dict[str, RealArray]

    @staticmethod
    def of(best: NoiseParameters, draws: NoiseParameters) -> "Intervals":
        tails = ((1 - CONFIDENCE) / 2, (1 + CONFIDENCE) / 2)
        ends = {
            name: np.quantile(values, tails, axis=0, method="weibull")
            for name, values in four_parameters(draws, best.g_opt).items()
        }
        return Intervals(best, *({name: end[k] for name, end in ends.items()} for k in (0, 1)))

    def covers(self, other: NoiseParameters) -> dict[str, Value]:
        """For each parameter, a mask of the frequencies at which ``other`` lies inside."""
        return {
            name: (self.low[name] <= values) & (values <= self.high[name])
            for name, values in four_parameters(other, self.best.g_opt).items()
        }
