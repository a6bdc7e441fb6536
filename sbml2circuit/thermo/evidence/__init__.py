"""The evidence for a fuel that a reaction uses without listing it."""
