"""Text, JSON, tables, HTML and pictures, all drawn from one result."""
