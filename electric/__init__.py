"""One electric state in, shed load out. Nothing random. Internal to firmgas."""
