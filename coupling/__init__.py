"""Chance: outage laws, state sources, the link from gas to power, indices. Internal to firmgas."""
