"""The steps put together: one module for each job that a user asks for."""
