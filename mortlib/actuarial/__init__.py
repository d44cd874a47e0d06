"""Annuities and tables for actuaries."""
