"""A model's equations in compiled form, their conserved totals, and their roots."""
