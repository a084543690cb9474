"""Stores from hour to hour: their limits, their order of use and their state of charge."""
