"""SPECFEM2D's discretisation of P-SV waves, on vector instructions and within the causal region only."""
