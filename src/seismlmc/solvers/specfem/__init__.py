"""An installed SPECFEM2D as a solver. No part of SPECFEM2D is in this package."""
