"""F50 extraction at many operating points, joined into one scalable model (Lázaro 1999, VI)."""

import warnings
from collections.abc import Iterator, Sequence
from concurrent.futures import Executor
from dataclasses import dataclass, field, replace
from typing import Literal

import numpy as np

from fetnoise_cad.devices.device import Device, OperatingPoint
from fetnoise_cad.devices.model import FetModel
from fetnoise_cad.errors import InputError, located, warn
from fetnoise_cad.extraction.bench.f50 import F50Fit, fit_sources
from fetnoise_cad.extraction.bench.f50_intervals import f50_intervals
from fetnoise_cad.extraction.bench.measured import MeasuredDevice
from fetnoise_cad.extraction.bench.readings import NoiseFigures
from fetnoise_cad.extraction.bench.uncertainty import BenchErrors, Intervals
from fetnoise_cad.network.data import TwoPortData
from fetnoise_cad.parallel import run_jobs

POOR_LAW_DB = 0.1
CIRCUIT_DRAWS = 80
S_BAND_TOP = 18e9
"""S is fitted at least this far up, where the resistances begin to show."""
_CURRENTS_CHECKED = 33


@dataclass(frozen=True, eq=False)
class F50Job:
    """The arguments of ``extract_f50`` and ``f50_intervals`` at one operating point."""

    readings: NoiseFigures
    circuit: Device
    method: str = "hybrid"
    order: int = 1
    gate_current: float = 0.0
    errors: BenchErrors = field(default_factory=BenchErrors)
    seed: int = 0
    circuits: Device | None = None


def circuits_from_s(
    data: TwoPortData, point: OperatingPoint, highest: float, seed: int = 0
) -> tuple[Device, Device]:
    """The circuit that fits S, and a batch of others that fit it about as well.

    S barely says where the input's loss lies, and NFmin depends on it, so intervals need the batch.
    ``highest`` is the top frequency of the noise figures.
    """
    from fetnoise_cad.extraction.fit import FitOptions, fit_circuit

    fit = fit_circuit(data, point, FitOptions(band=(0.0, max(highest, S_BAND_TOP))))
    return fit.device, fit.samples(CIRCUIT_DRAWS, seed)


def extract_f50_batch(
    jobs: Sequence[F50Job], executor: Executor | None = None, workers: int | None = None
) -> Iterator[tuple[F50Fit, Intervals]]:
    """Each job's result, in order, from all cores or from any ``executor``."""
    for job, (fit, intervals) in zip(jobs, run_jobs(_run, jobs, executor, workers), strict=True):
        for doubt in fit.doubts:
            warn(f"{job.circuit.point.describe()}: {doubt}")
        yield fit, intervals


def _run(job: F50Job) -> tuple[F50Fit, Intervals]:
    """Warns of nothing itself, since a worker's warnings would be lost."""
    with located(job.circuit.point.describe()):
        fit = fit_sources(job.readings, job.circuit, job.method, job.order, job.gate_current)
    return fit, f50_intervals(fit, job.errors, job.seed, circuits=job.circuits)


def scalable_model(
    fits: Sequence[F50Fit], law: Literal["regression", "table"] = "regression"
) -> FetModel:
    """One model, with the first fit as its reference.

    "regression" is the paper's straight line in current density, and "table" passes through every
    point. A regression that is not physical everywhere gives way to the table.
    """
    devices = [fit.device for fit in fits]
    devices = [d.as_circuit() if isinstance(d, MeasuredDevice) else d for d in devices]
    model = FetModel.from_devices(devices[0].name, devices, law)
    if len(fits) == 1:
        return model
    if law == "regression" and not _is_physical(model):
        warn("a straight line in current makes the noise unphysical, so a table is used instead")
        model = replace(model, noise_law="table")
    if not _is_physical(model):
        raise InputError("the noise is unphysical between the biases: lower the order")
    for fit, device in zip(fits, devices, strict=True):
        f, z_source = fit.readings.f, fit.readings.z_source
        with warnings.catch_warnings(action="ignore"):
            smooth = model.evaluate(f, **vars(device.point)).nf_db(z_source)
            miss = np.abs(smooth - device.evaluate(f).nf_db(z_source)).max()
        if miss > POOR_LAW_DB + fit.scatter_db:
            warn(
                f"the bias law misses the noise figure at {device.point.describe()} by "
                f'{miss:.2f} dB: the law "table" (--law) follows every point'
            )
    return model


def _is_physical(model: FetModel) -> bool:
    assert model.noise_band
    f = np.linspace(*model.noise_band, 41)
    for temperature, vds in {(m.point.temperature, m.point.vds) for m in model.points}:
        currents = model.curve(vds=vds, temperature=temperature).currents
        between = (
            None if len(currents) < 2 else np.linspace(currents[0], currents[-1], _CURRENTS_CHECKED)
        )
        try:
            device = model.at(id=between, vds=vds, temperature=temperature)
        except InputError:
            return False
        if not device.hybrid(f).is_physical(-0.02).all():
            return False
    return True
