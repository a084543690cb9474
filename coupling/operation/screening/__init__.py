"""Settles many hours at once by bounds, so that only the remaining hours need a full dispatch."""
