"""What an analysis remarks on, by subject."""
