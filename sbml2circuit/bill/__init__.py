"""The energy bill: what a model must spend, even where its steps are one-way."""
