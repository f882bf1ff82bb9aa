"""The Jinja2 templates, found both in a wheel and in a checkout."""

from functools import cache
from pathlib import Path
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from jinja2 import Environment


def render(template: str, **context: object) -> str:
    """Fill a template. Names that end in ``.html`` escape their values."""
    return _environment().get_template(template).render(**context)


@cache
def _environment() -> "Environment":
    import jinja2

    package = Path(__file__).parent
    installed = package / "templates"
    return jinja2.Environment(
        loader=jinja2.FileSystemLoader(
            installed if installed.is_dir() else package.parent / "templates"
        ),
        autoescape=jinja2.select_autoescape(["html"]),
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        keep_trailing_newline=True,
    )
