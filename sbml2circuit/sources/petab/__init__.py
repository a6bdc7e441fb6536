"""PEtab problems: their tables, the model at each condition, and a copy with another model."""
