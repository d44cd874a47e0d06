"""McCarthy's cohort models: a mortality curve for each cohort, tied together by a prior."""
