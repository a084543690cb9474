"""The validation rules that typed tables must pass to be a case."""
