"""Supervised training of restoration priors."""
