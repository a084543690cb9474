"""Loops over states, the operator and the indices."""
