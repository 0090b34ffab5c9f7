"""Traces + traces -> number."""
