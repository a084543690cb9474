"""The operator's hour while the gas that the pipes hold is followed."""
