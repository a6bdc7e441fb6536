"""Many models at once, each isolated from the others."""
