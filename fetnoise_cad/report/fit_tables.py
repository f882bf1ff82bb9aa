"""A fit as tables of text, for the terminal, the model file and the report."""

from pathlib import Path

from fetnoise_cad.extraction.fit.misfit import QUANTITIES
from fetnoise_cad.extraction.fit.model_fit import ModelFit, PointFit

Table = tuple[list[str], list[list[str]]]
BIAS_KEYS = ("gm", "cgs", "rgs", "cgd", "rds", "cds", "tau", "tg", "td")
_NOISE = {"pospieszalski": "Pospieszalski noise", "hybrid": "hybrid noise", None: "no noise model"}


def summary(fit: ModelFit) -> str:
    verdict = "has failed" if fit.grade == "failed" else f"is {fit.grade}"
    return f"{fit.circuit} circuit, {_NOISE[fit.model.theory]}. The fit {verdict}."


def source(point: PointFit) -> str:
    """The file's name without its folder, so that a model does not depend on where it lay."""
    return Path(point.measurement.label).name


def errors(fit: ModelFit) -> Table:
    rows = [
        [
            source(point),
            point.measurement.point.describe(),
            *point.quality.cells,
            point.quality.grade,
        ]
        for point in fit.points
    ]
    return ["Data", "Operating point", *QUANTITIES, "Fit"], rows


def elements(point: PointFit) -> Table:
    rows = [
        [element.key, *element.cells, "" if element.status == "determined" else element.status]
        for element in point.elements
        if element.value or element.deviation or element.status == "fixed"
    ]
    return ["Element", "Value", "1 sigma", "Note"], rows


def against_bias(fit: ModelFit) -> Table:
    points = sorted(fit.points, key=_by_bias)
    cells = [{element.key: element.cells[0] for element in point.elements} for point in points]
    keys = [key for key in BIAS_KEYS if key in cells[0]]
    rows = [
        [point.measurement.point.describe(), *(own[key] for key in keys)]
        for point, own in zip(points, cells, strict=True)
    ]
    return ["Operating point", *keys], rows


def undetermined(fit: ModelFit) -> list[str]:
    """A sentence about the reference point, or none."""
    keys = [e.key for e in fit.points[0].elements if e.status == "not determined"]
    return (
        [f"Not determined by the data, so partly a prior guess: {', '.join(keys)}"] if keys else []
    )


def _by_bias(fitted: PointFit) -> tuple[float, ...]:
    point = fitted.measurement.point
    return point.temperature, point.width or 0, point.vds or 0, point.id or 0
