"""Wang and Preston (2009): forecasting with each cohort's smoking."""
