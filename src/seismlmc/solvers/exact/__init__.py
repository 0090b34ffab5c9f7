"""Flat layers without a mesh: integration over wavenumber at complex frequencies."""
