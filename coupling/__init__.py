"""Chance: outage laws, state sources, the link from gas to power, indices. Internal to firmgas."""

from coupling.compile_cache import choose_cache_folder

# Here, since a worker on another machine imports this package without firmgas.
choose_cache_folder()
