"""What each rate law and each parameter is, told from the mathematics."""
