"""Outage laws, sampling, the joint operation of gas and power, and adequacy indices. Internal to firmgas."""

from coupling.compile_cache import prepare_numba

# Called here and not in firmgas, since a worker on another machine imports only this package.
prepare_numba()
