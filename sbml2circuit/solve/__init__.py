"""Steady states and time courses. Nothing here calls libRoadRunner."""
