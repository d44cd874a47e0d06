"""Villegas et al. (2023): what drove US mortality, by period and by cohort."""
