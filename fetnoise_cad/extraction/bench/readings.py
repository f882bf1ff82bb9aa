"""Noise figures as measured: one source reflection for each."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from fetnoise_cad.errors import InputError
from fetnoise_cad.network.arrays import ComplexArray, RealArray, as_frequencies, impedance

MAX_READINGS = 20_000
"""At one operating point."""
NF_RANGE_DB = (-1.0, 60.0)
"""Scatter can take the reading of a cold device a little below 0 dB."""


@dataclass(frozen=True, eq=False)
class NoiseFigures:
    """Readings in any order. A frequency may repeat. Build them with :meth:`of`."""

    f: RealArray
    nf_db: RealArray
    gamma: ComplexArray
    """The source's reflection at the device's input, referred to 50 Ω."""
    error_db: RealArray | None = None
    """The random error of each reading, where it is known."""

    @staticmethod
    def of(
        f: ArrayLike, nf_db: ArrayLike, gamma: ArrayLike = 0.0, error_db: ArrayLike | None = None
    ) -> "NoiseFigures":
        f, nf_db = as_frequencies(f), np.array(nf_db, float, ndmin=1)
        if len(f) > MAX_READINGS:
            raise InputError(f"{len(f):,} readings are above the limit of {MAX_READINGS:,}")
        sizes = {np.asarray(column).size for column in (gamma, error_db)}
        if nf_db.shape != f.shape or not sizes <= {1, len(f)}:
            raise InputError("each frequency needs one noise figure and one source reflection")
        gamma = np.asarray(gamma, complex) + 0 * f
        error_db = None if error_db is None else np.asarray(error_db, float) + 0 * f
        if not np.all((nf_db >= NF_RANGE_DB[0]) & (nf_db <= NF_RANGE_DB[1])):
            raise InputError(
                "a noise figure must lie between {:g} and {:g} dB".format(*NF_RANGE_DB)
            )
        if not np.all(np.abs(gamma) < 1):
            raise InputError("a source reflection must be below 1")
        if error_db is not None and not np.all((error_db > 0) & np.isfinite(error_db)):
            raise InputError("the error of a reading must be above zero")
        return NoiseFigures(f, nf_db, gamma, error_db)

    @property
    def z_source(self) -> ComplexArray:
        return np.asarray(impedance(self.gamma))

    @property
    def relative_error(self) -> RealArray:
        """Each reading's error over the median one's."""
        if self.error_db is None:
            return np.ones(len(self.f))
        return np.asarray(self.error_db / np.median(self.error_db))
