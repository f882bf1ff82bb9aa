"""Scalable FET noise models, and the CAD files and amplifiers made from them.

The names in ``__all__`` are the public interface. Each is imported on first use, so that the
command line starts quickly.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from fetnoise_cad.errors import FetNoiseWarning, InputError

if TYPE_CHECKING:
    from fetnoise_cad.amplifier.amplifier import Amplifier
    from fetnoise_cad.amplifier.file import load_amplifier
    from fetnoise_cad.devices.gupta import GuptaFet
    from fetnoise_cad.devices.model import FetModel
    from fetnoise_cad.devices.pospieszalski import IntrinsicChip
    from fetnoise_cad.extraction.bench.coldfet import extract_cold_fet
    from fetnoise_cad.extraction.bench.f50_batch import extract_f50
    from fetnoise_cad.extraction.bench.noise_source import NoiseSource
    from fetnoise_cad.extraction.bench.readings import NoiseFigures
    from fetnoise_cad.extraction.bench.receiver import calibrate_receiver
    from fetnoise_cad.extraction.bench.tuner import extract_source_pull
    from fetnoise_cad.extraction.bench.uncertainty import BenchErrors
    from fetnoise_cad.extraction.bench.yfactor import reduce_y_factor
    from fetnoise_cad.extraction.gupta import load_wafer
    from fetnoise_cad.extraction.gupta_screening import screen_wafer
    from fetnoise_cad.formats.model_file import load_model, save_model
    from fetnoise_cad.network.twoport import NoisyTwoPort

__version__ = "0.1.0"

_HOMES = {
    "Amplifier": "amplifier.amplifier",
    "BenchErrors": "extraction.bench.uncertainty",
    "FetModel": "devices.model",
    "GuptaFet": "devices.gupta",
    "IntrinsicChip": "devices.pospieszalski",
    "NoiseFigures": "extraction.bench.readings",
    "NoiseSource": "extraction.bench.noise_source",
    "NoisyTwoPort": "network.twoport",
    "calibrate_receiver": "extraction.bench.receiver",
    "extract_cold_fet": "extraction.bench.coldfet",
    "extract_f50": "extraction.bench.f50_batch",
    "extract_source_pull": "extraction.bench.tuner",
    "load_amplifier": "amplifier.file",
    "load_model": "formats.model_file",
    "load_wafer": "extraction.gupta",
    "reduce_y_factor": "extraction.bench.yfactor",
    "save_model": "formats.model_file",
    "screen_wafer": "extraction.gupta_screening",
}

__all__ = [
    "Amplifier",
    "BenchErrors",
    "FetModel",
    "FetNoiseWarning",
    "GuptaFet",
    "InputError",
    "IntrinsicChip",
    "NoiseFigures",
    "NoiseSource",
    "NoisyTwoPort",
    "calibrate_receiver",
    "extract_cold_fet",
    "extract_f50",
    "extract_source_pull",
    "load_amplifier",
    "load_model",
    "load_wafer",
    "reduce_y_factor",
    "save_model",
    "screen_wafer",
]


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
