"""Redondo Lourés and Cairns (2019): the cohort effects of each cause of death."""
