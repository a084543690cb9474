"""Which states and years are looked at, and their weights."""
