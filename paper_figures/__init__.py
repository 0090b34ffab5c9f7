"""The figures and tables of Ballesio et al. (2019), drawn from cached results. Nothing here calls a solver."""
