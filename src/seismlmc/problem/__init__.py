"""What a parameter file says: Earth, prior, source, receivers and traces."""
