"""From hours to estimates and tables."""
