"""Edits and annotations, spliced into the user's own document."""
