"""Pictures of results. Importing this package loads matplotlib."""
