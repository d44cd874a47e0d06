"""MathJax's script and fonts, so that maths renders with the network off."""

from __future__ import annotations

import re
from importlib import metadata

_DISPLAY = re.compile(r"^\$\$(.+?)\$\$$", re.DOTALL | re.MULTILINE)


def mathjax_files() -> dict[str, bytes]:
    """What the pages need of MathJax, by its path in a site: a tenth of the whole."""
    files = metadata.files("sphinx-mathjax-offline") or []
    return {
        f"_{file.relative_to(file.parts[0]).as_posix()}": file.read_binary()
        for file in files
        if file.name == "tex-chtml-full.js" or file.suffix == ".woff"
    }


def breakable(markdown: str) -> str:
    """Set side-by-side formulas as separate displays, between which a narrow page can break."""

    def apart(found: re.Match[str]) -> str:
        parts = found[1].split(r"\qquad")
        nested = any(
            p.count("{") != p.count("}") or p.count(r"\left") != p.count(r"\right") for p in parts
        )
        if len(parts) == 1 or nested or r"\begin" in found[1]:
            return found[0]
        displays = "\n\n".join(f"$${part.strip()}$$" for part in parts)
        return f":::{{div}} mortlib-formulas\n{displays}\n:::"

    return _DISPLAY.sub(apart, markdown)
