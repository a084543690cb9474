"""Files and frames to typed tables and settings."""
