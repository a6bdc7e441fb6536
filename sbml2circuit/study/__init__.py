"""The steps of an analysis, put together, and the records of their results."""
