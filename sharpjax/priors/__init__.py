"""Restoration priors R(s, H), and their storage."""
