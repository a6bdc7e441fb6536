"""The chemical master equation: a linear circuit whose states are molecule counts."""
