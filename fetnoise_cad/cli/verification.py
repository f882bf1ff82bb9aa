"""What ``--verify`` prints."""

from fetnoise_cad.simulators.compare import Agreement
from fetnoise_cad.units import format_quantity


def print_agreement(label: str, agreement: Agreement) -> bool:
    """One line with the worst differences. Returns whether they are within tolerance."""
    s = _difference(agreement.s_error, agreement.s_frequency, agreement.s_tolerance)
    noise = "no noise temperature to compare"
    if agreement.noise_error is not None and agreement.noise_frequency is not None:
        worst = agreement.noise_error, agreement.noise_frequency, agreement.noise_tolerance
        noise = f"in noise temperature {_difference(*worst)}"
    verdict = "passed" if agreement.passed else "FAILED"
    print(f"verify {label}: {verdict}; worst difference in S {s}, {noise}")
    return agreement.passed


def _difference(error: float, frequency: float, tolerance: float) -> str:
    where = "" if error <= tolerance else f" at {format_quantity(frequency, 'Hz')}"
    return f"{error:.1e}{where} (limit {tolerance:.1e})"
