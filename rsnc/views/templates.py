"""Fills in a page's template. Every value is escaped, and one that is missing is an error."""

from pathlib import Path

import jinja2

from common.files import write_atomically

_ASSETS = Path(__file__).parent / "assets"


def write_page(path: Path, template: Path, **values: object) -> None:
    """The template may include the files beside it, and those in `assets/`."""
    loader = jinja2.FileSystemLoader([template.parent, _ASSETS])
    environment = jinja2.Environment(loader=loader, autoescape=True, undefined=jinja2.StrictUndefined)
    write_atomically(path, environment.get_template(template.name).render(values).encode(errors="replace"))
