"""Closed forms. Only `origin` is imported before they are asked for, since SymPy is slow to start."""
