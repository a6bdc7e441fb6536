"""The jobs that give back a changed model."""
