"""Which components two versions of a network differ in."""

from dataclasses import fields, replace

import numpy as np

from gasnet.network import Network
from gasnet.state import layout_of


def changed_components(first: Network, second: Network) -> list[int] | None:
    """The pipes and supplies whose data differ, or None if anything else does.

    A state with all of those wholly out is the same state in both.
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
