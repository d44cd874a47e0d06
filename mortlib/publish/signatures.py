"""A Sphinx extension that shows what each function returns, without its arguments' long types."""

import inspect
import re
from typing import Any

from sphinx.application import Sphinx


def _with_result(
    app: Sphinx, kind: str, name: str, code: Any, options: Any, signature: str, _: str
) -> tuple[str, str] | None:
    result = inspect.get_annotations(code).get("return") if inspect.isfunction(code) else None
    if result in (None, "None"):
        return None
    text = result if isinstance(result, str) else inspect.formatannotation(result)
    return signature, re.sub(r"\b(\w+\.)+", "", text)


def setup(app: Sphinx) -> dict[str, bool]:
    """Add the result to each signature that autodoc writes."""
    app.connect("autodoc-process-signature", _with_result)
    return {"parallel_read_safe": True}
