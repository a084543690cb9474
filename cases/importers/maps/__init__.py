"""A case from a map of pipes, and lists of stations, supplies, plants and zones that have coordinates."""
