"""Writes cases to files."""
