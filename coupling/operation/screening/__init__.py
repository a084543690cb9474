"""Shortcuts that settle many hours at once, and leave the operator only those that they cannot certify."""
