"""Reconstruct scans that arrive by ISMRMRD's streaming protocol."""
