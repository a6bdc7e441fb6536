"""A circuit as a picture: what to show, where it goes, and how it is drawn."""
