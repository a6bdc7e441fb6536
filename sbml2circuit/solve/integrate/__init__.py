"""Stepping along a trajectory, within a budget of work."""
