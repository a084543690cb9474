"""Which of the registry's indices a variant can have, which it reports, and what a run must keep for them."""

from collections.abc import Iterable
from dataclasses import replace
from operator import methodcaller
from weakref import WeakKeyDictionary

from coupling.indices.definition import IndexDefinition, YearlyMean
from coupling.indices.families import GAS_INDICES, class_key
from coupling.indices.registry import INDICES, definition_of
from coupling.methods import Method, UsageError
from coupling.system.variant import Variant

_IN_EVERY_RUN = ("lolf", "loss_year_probability")  # tables and intervals read them, even if not reported
# A cache, since every block of years asks.
_YEARLY_MEANS = WeakKeyDictionary[Variant, dict[str, YearlyMean]]()


def indices_of(variant: Variant) -> dict[str, IndexDefinition]:
    """By key: the indices of `INDICES`, the family members that the study names, and the user's own."""
    named = {key: replace(definition_of(key), on_request=False) for key in variant.named_indices}
    own = {
        each.name: replace(definition_of(each.name), over_years=YearlyMean(methodcaller("user_values", each)))
        for each in variant.user_indices
    }
    return INDICES | named | own


def usable_keys(variant: Variant, method: Method) -> list[str]:
    """The keys of the indices that this method can give for this variant, without the families."""
    return [
        key
        for key, each in indices_of(variant).items()
        if not each.unmet_needs(variant) and (method.is_chronological or each.methods != "sequential")
    ]


def unmet_needs_error(definition: IndexDefinition, variant: Variant, method: Method) -> UsageError:
    """The error for an index that is asked of a variant which does not meet its needs."""
    remedy = f" Use one of: {', '.join(usable)}." if (usable := usable_keys(variant, method)) else ""
    needs = " and ".join(definition.unmet_needs(variant))
    return UsageError(f"{definition.key} needs a study with {needs}.{remedy}")


def reported_indices(variant: Variant) -> dict[str, IndexDefinition]:
    """The indices that a result of this variant holds, given a method that estimates them."""
    found = indices_of(variant).items()
    return {key: each for key, each in found if each.can_be_reported(variant) and not each.on_request}


def class_indices(variant: Variant) -> dict[float, dict[str, str]]:
    """By priority, the highest first: the key of each gas index, and the key of its form for that class."""
    priorities = variant.network.demands.priorities.tolist() if variant.network else []
    keys = [each.key for each in GAS_INDICES if each.can_be_reported(variant)]
    return {
        priority: {key: class_key(key, priority) if len(priorities) > 1 else key for key in keys}
        for priority in priorities
    }


def means_behind(definitions: Iterable[IndexDefinition]) -> dict[str, YearlyMean]:
    """By key: the yearly means from which these indices are estimated."""
    found: dict[str, YearlyMean] = {}
    for each in definitions:
        if isinstance(each.over_years, YearlyMean):
            found[each.key] = each.over_years
        if each.over_years:
            found |= means_behind(definition_of(key) for key in each.over_years.inputs if key)
    return found


def yearly_means(variant: Variant) -> dict[str, YearlyMean]:
    """The quantities for which a sequential run of this variant keeps a number for each year."""
    if variant not in _YEARLY_MEANS:
        by_class = (key for keys in class_indices(variant).values() for key in keys.values())
        in_tables = map(definition_of, [*_IN_EVERY_RUN, *by_class])
        _YEARLY_MEANS[variant] = means_behind([*reported_indices(variant).values(), *in_tables])
    return _YEARLY_MEANS[variant]
