"""A case to files."""
