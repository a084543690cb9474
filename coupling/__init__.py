"""Chance: outage laws, state sources, the link from gas to power, indices. Internal to firmgas."""

from coupling.compile_cache import prepare_numba

# Here, since a worker on another machine imports this package without firmgas.
prepare_numba()
