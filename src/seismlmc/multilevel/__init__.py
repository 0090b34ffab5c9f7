"""Multilevel Monte Carlo for any model with levels: statistics, planning and estimators."""
