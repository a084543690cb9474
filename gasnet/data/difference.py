"""Compares two versions of a network, so that solved states can be shared between them."""

from dataclasses import fields, replace

import numpy as np

from gasnet.data.network import Network
from gasnet.data.state import layout_of


def changed_components(first: Network, second: Network) -> list[int] | None:
    """The positions of the pipes and supplies whose data differ, or None if anything else differs.

    A state with all of those wholly out has the same solution in both networks.
    """
    if first.component_ids != second.component_ids:
        return None
    if replace(second, pipes=first.pipes, supplies=first.supplies) != first:
        return None
    layout, changed = layout_of(first), np.zeros(len(first.component_ids), dtype=bool)
    for part, one, other in (
        (layout.pipes, first.pipes, second.pipes),
        (layout.supplies, first.supplies, second.supplies),
    ):
        for field in fields(one):
            changed[part] |= np.array(getattr(one, field.name)) != np.array(getattr(other, field.name))
    return np.flatnonzero(changed).tolist()
