"""Naming samples, computing them here or on a cluster, and keeping them."""
