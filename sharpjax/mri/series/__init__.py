"""Frames that are solved together: cine, dynamic series and echoes."""
