"""Scans whose samples lie along a trajectory: spokes, spiral arms and the like."""
