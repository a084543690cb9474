"""A case to the arrays that studies run on."""
