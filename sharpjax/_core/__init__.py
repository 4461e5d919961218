"""Pytrees, errors and arithmetic."""
