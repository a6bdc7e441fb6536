"""Frozen, picklable records of a model, and the mathematics on them. No libSBML."""
