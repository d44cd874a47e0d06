"""Annuities, and tables of rates for a spreadsheet."""

from mortlib.actuarial.annuities import annuity
from mortlib.actuarial.tables import rate_table

__all__ = ["annuity", "rate_table"]
