"""Any noisy two-port's data as a subcircuit, with no equivalent circuit behind it."""

from fetnoise_cad.export.macromodel.model import PINS, Macromodel, macromodel

__all__ = ["PINS", "Macromodel", "macromodel"]
