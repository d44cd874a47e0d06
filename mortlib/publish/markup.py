"""The Jinja templates from which pages, and parts of pages, are made."""

from __future__ import annotations

from typing import Any

import jinja2
from markupsafe import Markup


def _on_one_line(value: Any) -> Any:
    """A blank line in a user's text would end the block of HTML that holds it in Markdown."""
    is_text = isinstance(value, str) and not isinstance(value, Markup)
    return " ".join(value.split()) if is_text else value


_TEMPLATES = jinja2.Environment(
    loader=jinja2.PackageLoader("mortlib.publish"),
    autoescape=True,
    undefined=jinja2.StrictUndefined,
    finalize=_on_one_line,
    trim_blocks=True,
    lstrip_blocks=True,
)
_TEMPLATES.policies["json.dumps_kwargs"] = {"separators": (",", ":")}


def render(template: str, **values: Any) -> str:
    """Fill in a file of ``templates``. Every value is shown as plain text."""
    return _TEMPLATES.get_template(template).render(values).strip()
