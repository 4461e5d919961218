"""Devices, threads and caches."""
