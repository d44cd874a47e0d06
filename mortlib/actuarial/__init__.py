"""Annuities, improvement scales, pension schemes and their experience."""

from typing import TYPE_CHECKING

from mortlib._lazy import export_lazily

if TYPE_CHECKING:
    from mortlib.actuarial.annuities import annuity
    from mortlib.actuarial.experience import Experience, experience
    from mortlib.actuarial.scales import project, read_scale, scale
    from mortlib.actuarial.tables import rate_table
    from mortlib.actuarial.valuation import Valuation, value

# fmt: off
__all__ = [
    "annuity", "rate_table", "scale", "read_scale", "project",
    "value", "Valuation", "experience", "Experience",
]
# fmt: on

export_lazily(__name__)
