"""KaTeX's script, stylesheet and fonts, so that maths renders with the network off.

sphinxcontrib-katex ships KaTeX's script but links its stylesheet from a CDN. Jupyter's
``jupyterlab-katex`` package ships all three, of one version, inside webpack bundles.
"""

from __future__ import annotations

import re
from importlib import metadata
from pathlib import Path

_STYLESHEET = re.compile(r"""push\(\[\w+\.id,"(/\*[^"]*?@font-face.*?)',""\]\)""", re.DOTALL)
_FONT_SOURCES = re.compile(r'src: url\(["\']\+[^;]*;')


def katex_files() -> dict[str, bytes]:
    """Return ``katex.css``, its fonts and its licences, by their paths under ``_static``."""
    static = _bundles()
    scripts = (path.read_text("utf-8") for name, path in static.items() if name.endswith(".js"))
    bundle, found = next((text, hit) for text in scripts if (hit := _STYLESHEET.search(text)))

    # The bundle lists its assets in the order in which the stylesheet uses them.
    assets = dict(re.findall(r'(\d+):\(\w,\w,\w\)=>\{\w\.exports=\w\.p\+"([\w.]+)"', bundle))
    used = [assets[number] for number in re.findall(r"new URL\(\w\((\d+)\)", bundle)]
    fonts = [name for name in used if name.endswith(".woff2")]
    sources = (f"src: url({font}) format('woff2');" for font in fonts)
    literal = _FONT_SOURCES.sub(lambda _: next(sources), found[1])

    files = {name: static[name].read_bytes() for name in [*fonts, "third-party-licenses.json"]}
    files["katex.css"] = literal.encode().decode("unicode_escape").encode()
    return {f"katex/{name}": content for name, content in files.items()}


def katex_script() -> bytes:
    """The script that matches the stylesheet, to take the place of ``_static/katex.min.js``."""
    scripts = (path.read_bytes() for name, path in _bundles().items() if name.endswith(".js"))
    bundle = next(script for script in scripts if b"__setFontMetrics" in script)
    # The bundle registers KaTeX as its one module, which is then run by hand.
    return bundle + (
        b"\n{const made={};Object.values(self.webpackChunk_jupyterlab_katex_extension.pop()[1])[0]"
        b"(made);self.katex=made.exports}"
    )


def _bundles() -> dict[str, Path]:
    package = metadata.distribution("jupyterlab-katex")
    return {
        file.name: Path(str(file.locate()))
        for file in package.files or []
        if file.parent.name == "static"
    }
