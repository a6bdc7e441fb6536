"""Sensitivities of the steady state, and of what it costs."""
