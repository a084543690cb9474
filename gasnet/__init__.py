"""One gas state in, one checked dispatch out. Nothing random. Internal to firmgas."""
