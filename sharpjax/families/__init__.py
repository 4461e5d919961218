"""Families of degradations H."""
