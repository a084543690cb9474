"""Compiles a case's tables into the arrays that studies run on."""
