"""Readers and writers. They work on NumPy arrays and know nothing of solvers."""
