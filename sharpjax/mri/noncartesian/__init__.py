"""Radial and spiral scans: all that is learned from their samples before a solve."""
