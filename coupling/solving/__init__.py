"""Solves each distinct gas state once, and runs a study's jobs on any executor."""
