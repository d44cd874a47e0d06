"""The common cohort effects model of Cairns (2023)."""
