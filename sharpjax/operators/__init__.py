"""Measurement operators A."""
