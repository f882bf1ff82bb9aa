"""Two-port data as a file holds them: S and noise, each on its own frequencies."""

from dataclasses import dataclass

from fetnoise_cad.network.arrays import ComplexArray, RealArray
from fetnoise_cad.network.forms import Waves
from fetnoise_cad.network.matrix import NOISELESS, Correlation, Matrix
from fetnoise_cad.network.noise_parameters import NoiseParameters
from fetnoise_cad.network.twoport import NoisyTwoPort


@dataclass(frozen=True, eq=False)
class TwoPortData:
    f: RealArray
    s: ComplexArray
    z0: float = 50.0
    noise: NoiseParameters | None = None

    @staticmethod
    def of(two_port: NoisyTwoPort) -> "TwoPortData":
        f, z0 = two_port.f, two_port.z0
        if not two_port.has_noise:
            return TwoPortData(f, two_port.s, z0)
        noise = NoiseParameters.from_correlation(f, Correlation.from_array(two_port.ca), z0)
        return TwoPortData(f, two_port.s, z0, noise)

    def renormalised(self, z0: float) -> "TwoPortData":
        s = Waves(Matrix.from_array(self.s), NOISELESS, self.z0).renormalised(z0).s.to_array()
        return TwoPortData(self.f, s, z0, self.noise and self.noise.renormalised(z0))
