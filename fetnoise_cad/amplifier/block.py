"""A two-port that is known only by its Touchstone file."""

import warnings
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import ClassVar

import numpy as np

from fetnoise_cad.amplifier.cascade import Cascade
from fetnoise_cad.amplifier.element import TRACE, Element, Grid, Key, Quantity
from fetnoise_cad.devices.parameters import Values
from fetnoise_cad.errors import located
from fetnoise_cad.network.arrays import RealArray
from fetnoise_cad.network.data import TwoPortData
from fetnoise_cad.network.forms import Chain
from fetnoise_cad.network.matrix import Correlation, Matrix
from fetnoise_cad.network.resample import resample, resample_s
from fetnoise_cad.network.twoport import NoisyTwoPort

ACTIVE_GAIN = 1.1
"""The |S21| above which a block is a stage, and not a passive part with measurement error."""


@dataclass(frozen=True, eq=False, kw_only=True)
class Block(Element):
    KEYS: ClassVar[Mapping[str, Key]] = {}

    data: TwoPortData
    path: Path
    stand_in: Callable[[RealArray], NoisyTwoPort] | None = None
    """A fitted model that answers in place of the data."""

    @cached_property
    def is_active(self) -> bool:
        return bool(np.abs(self.data.s[:, 1, 0]).max() > ACTIVE_GAIN)

    def quantities(self) -> dict[str, Quantity]:
        return {}

    def extend(self, cascade: Cascade, grid: Grid, changes: Values) -> None:
        with self.named_in_messages():
            two_port = self._two_port(grid.f, cascade.noisy)
            abcd = Matrix.from_array(two_port.a)
        noise = Correlation.from_array(two_port.ca)
        cascade.append(Chain(abcd, noise, two_port.s[:, 0, 1] / two_port.s[:, 1, 0]))

    @contextmanager
    def named_in_messages(self) -> Iterator[None]:
        """A chain may have several blocks, so errors and warnings inside say which it is."""
        place = f"{self.table.where('file')}: {self.path}"
        with located(place), warnings.catch_warnings(record=True) as said:
            yield
        for warning in said:
            warnings.warn(f"{self.path}: {warning.message}", warning.category, stacklevel=3)

    def _two_port(self, f: RealArray, noisy: bool) -> NoisyTwoPort:
        if self.stand_in:
            return self.stand_in(f)
        if noisy:
            return resample(self.data, f, self.values["temperature"])
        s = resample_s(self.data, f)
        # A filter's far stop band may be written as zero, which has no chain matrix.
        s[s[:, 1, 0] == 0, 1, 0] = TRACE
        return NoisyTwoPort.from_s(f, s, np.zeros((2, 2)), self.data.z0)

    def describe(self) -> list[str]:
        return [self.path.name]
