"""What makes typed tables a valid case."""
