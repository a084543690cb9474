"""A gas network, its states, its prices and the results of a solve, as plain arrays."""
