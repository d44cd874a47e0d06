"""One folder a paper, with all that is its own: model, forecast, studies and figures."""

from typing import TYPE_CHECKING

from mortlib._lazy import export_lazily

if TYPE_CHECKING:
    from mortlib.papers import cairns, mccarthy, redondo_cairns, villegas, wang_preston

__all__ = ["cairns", "mccarthy", "redondo_cairns", "villegas", "wang_preston"]

export_lazily(__name__)
