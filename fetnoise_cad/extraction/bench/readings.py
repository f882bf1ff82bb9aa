"""Noise figures as measured: one source reflection for each."""

import numpy as np
from numpy.typing import ArrayLike

from fetnoise_cad.errors import InputError
from fetnoise_cad.extraction.bench.arguments import column, reflections
from fetnoise_cad.network.arrays import ComplexArray, RealArray, as_frequencies, impedance

MAX_READINGS = 20_000
"""At one operating point."""
NF_RANGE_DB = (-1.0, 60.0)
"""Scatter can take the reading of a cold device a little below 0 dB."""


class NoiseFigures:
    """Noise figures at one operating point, in any order. A frequency, in Hz, may repeat.

    ``gamma`` is the source's reflection at the device's input, referred to 50 Ω, and ``error_db``
    the random error of each reading. What is not stated of the bias is the model's reference.
    """

    def __init__(
        self,
        f: ArrayLike,
        nf_db: ArrayLike,
        gamma: ArrayLike = 0.0,
        *,
        error_db: ArrayLike | None = None,
        id: float | None = None,
        vds: float | None = None,
        width: float | None = None,
        temperature: float | None = None,
    ) -> None:
        self.f = f = as_frequencies(f)
        if len(f) > MAX_READINGS:
            raise InputError(f"{len(f):,} readings are above the limit of {MAX_READINGS:,}")
        self.nf_db: RealArray = column("nf_db", nf_db, f)
        self.gamma: ComplexArray = reflections("gamma", gamma, f)
        self.error_db: RealArray | None = (
            None if error_db is None else column("error_db", error_db, f)
        )
        stated = {"temperature": temperature, "width": width, "vds": vds, "id": id}
        self.bias = {key: float(value) for key, value in stated.items() if value is not None}
        low, high = NF_RANGE_DB
        if self.nf_db.min() < low or self.nf_db.max() > high:
            raise InputError(f"nf_db: a noise figure must lie between {low:g} and {high:g} dB")
        if self.error_db is not None and self.error_db.min() <= 0:
            raise InputError("error_db: the error of a reading must be above zero")
        for key, value in self.bias.items():
            if not (0 < value < np.inf or (key, value) == ("vds", 0)):
                raise InputError(f"{key} must be above zero and finite")

    @property
    def z_source(self) -> ComplexArray:
        return np.asarray(impedance(self.gamma))

    @property
    def relative_error(self) -> RealArray:
        """Each reading's error over the median one's."""
        if self.error_db is None:
            return np.ones(len(self.f))
        return np.asarray(self.error_db / np.median(self.error_db))
