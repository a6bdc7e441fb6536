"""Following a model in time, through the jumps in its formulas."""
