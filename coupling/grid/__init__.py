"""Adequacy on the electric grid: its states, their link to the gas network, and indices by bus."""
