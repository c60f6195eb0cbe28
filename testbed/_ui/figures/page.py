"""Self-contained HTML pages. A package's template extends `page.html`, and all text is escaped."""

from pathlib import Path
from typing import Any

import jinja2

from testbed._base.output_kinds import STAMP

_PACKAGE = Path(__file__).parents[2]


def render_page(template: str, **values: Any) -> str:
    """`template` is a path inside the package, such as `_ui/figures/page.html`."""
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader([_PACKAGE, Path(__file__).parent]),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    return environment.get_template(template).render(stamp=STAMP, **values)
