"""Scalable FET noise models, and the CAD files and amplifiers made from them.

The names in ``__all__`` are the public interface. Each is imported on first use, so that the
command line starts quickly.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from fetnoise_cad.errors import FetNoiseWarning, InputError, SimulatorError

if TYPE_CHECKING:
    from fetnoise_cad.amplifier.file import load_amplifier
    from fetnoise_cad.devices.model import FetModel
    from fetnoise_cad.devices.pospieszalski import IntrinsicChip
    from fetnoise_cad.formats.model_file import load_model, save_model
    from fetnoise_cad.network.twoport import NoisyTwoPort

__version__ = "0.1.0"

_HOMES = {
    "FetModel": "devices.model",
    "IntrinsicChip": "devices.pospieszalski",
    "NoisyTwoPort": "network.twoport",
    "load_amplifier": "amplifier.file",
    "load_model": "formats.model_file",
    "save_model": "formats.model_file",
}

__all__ = [
    "FetModel",
    "FetNoiseWarning",
    "InputError",
    "IntrinsicChip",
    "NoisyTwoPort",
    "SimulatorError",
    "load_amplifier",
    "load_model",
    "save_model",
]


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)
