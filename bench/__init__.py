"""Measures ramie beside its peers; see README.md."""
