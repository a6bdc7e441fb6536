"""The probability circuit, its reduction, and the theorems about it."""
