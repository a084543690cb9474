"""Applies a user's extension: a function that adds to the Pyomo model, or changes its objective.

The function is first run on a stand-in model that has only the named expressions. The stand-in holds no data
of any state, so linear constraints that are added to it apply in every state. They become data of the
network, which every solver honours. Any other function is stored, and each dispatch then solves the extended
Pyomo model.
"""

import hashlib
import inspect
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from typing import Any

import cloudpickle
import numpy as np
import pyomo.environ as pyo
from pyomo.repn import generate_standard_repn

from gasnet.data.economics import mwh_per_nm3
from gasnet.data.network import Extension, Network, SideConstraints
from gasnet.errors import ExtensionError
from gasnet.formulation.model import Model, build_model, objective_of

_SIDE_EXPRESSIONS = ("supply_nm3_h", "served_nm3_h", "output_mw", "fuel_nm3_h")  # as in `SideConstraints`
_Row = tuple[str, dict[tuple[str, int], float], float, float]  # its name, its terms, and its two limits


def _ids_by_expression(network: Network) -> dict[str, tuple[str, ...]]:
    return {
        "supply_nm3_h": network.supplies.ids,
        "served_nm3_h": network.demands.ids,
        "output_mw": network.plants.ids,
        "fuel_nm3_h": network.plants.ids,
        "flow_nm3_h": network.pipes.ids + network.links.ids,
        "squared_pressure_bar2": network.nodes.ids,
    }


def _linear_rows(network: Network, extend: Callable[[Model], Any]) -> list[_Row] | None:
    """The constraints that `extend` adds, or None unless it only adds linear ones on named expressions."""
    stand_in, values, places = pyo.ConcreteModel(), pyo.ConcreteModel(), dict[int, tuple[str, int]]()
    for name, ids in _ids_by_expression(network).items():
        values.add_component(name, own := pyo.Var(ids))
        stand_in.add_component(name, pyo.Expression(ids, initialize=dict(own.items())))
        places |= {id(own[each]): (name, index) for index, each in enumerate(ids)}
    named = list(stand_in.component_data_objects(pyo.Expression))
    try:
        extend(stand_in)
    except Exception:  # it reads more of the model, or has a fault that the real model will show
        return None
    known = {pyo.Constraint, pyo.Expression, pyo.Param, pyo.Set, pyo.SetOf, pyo.RangeSet, pyo.Block}
    if stand_in.collect_ctypes() - known or any(id(each.expr) not in places for each in named):
        return None
    rows = []
    for constraint in stand_in.component_data_objects(pyo.Constraint, active=True):
        form = generate_standard_repn(constraint.body, quadratic=False)
        if not form.is_linear() or any(id(each) not in places for each in form.linear_vars):
            return None
        terms = {places[id(v)]: float(c) for v, c in zip(form.linear_vars, form.linear_coefs, strict=True)}
        lower, upper = (-np.inf if constraint.lb is None else constraint.lb), constraint.ub
        limits = lower - form.constant, np.inf if upper is None else upper - form.constant
        rows.append((constraint.name, terms, *limits))
    return rows


def _with_limit(network: Network, row: _Row) -> Network | None:
    """The network with `row` merged into its own limits, or None if that is not possible.

    It is possible for limits on one flow that allow zero flow, and for an upper limit on one pressure.
    """
    if len(row[1]) != 1:
        return None
    (((name, index), factor),) = row[1].items()
    least, most = sorted([row[2] / factor, row[3] / factor])
    if name == "flow_nm3_h" and least <= 0 <= most:
        table = "pipes" if index < len(network.pipes.ids) else "links"
        edges, place = getattr(network, table), index - len(network.pipes.ids) * (table == "links")
        lows, highs = edges.min_flow_nm3_h.astype(float), edges.max_flow_nm3_h.astype(float)
        lows[place], highs[place] = max(lows[place], least), min(highs[place], most)
        return replace(network, **{table: replace(edges, min_flow_nm3_h=lows, max_flow_nm3_h=highs)})
    nodes = network.nodes
    if name == "squared_pressure_bar2" and least <= 0 and most >= nodes.min_pressure_bar[index] ** 2:
        highs = nodes.max_pressure_bar.astype(float)
        highs[index] = min(highs[index], most**0.5)
        return replace(network, nodes=replace(nodes, max_pressure_bar=highs))
    return None


def _with_rows(network: Network, rows: list[_Row]) -> Network | None:
    """The network with these rows as limits or side constraints, or None if some row can be neither."""
    side = []
    for row in rows:
        if limited := _with_limit(network, row):
            network = limited
        elif row[1] and all(name in _SIDE_EXPRESSIONS for name, _ in row[1]):
            side.append(row)
        else:
            return None
    if not side:
        return network
    ids, mw_per_nm3_h = _ids_by_expression(network), mwh_per_nm3(network)
    tables = {name: np.zeros((len(side), len(ids[name]))) for name in _SIDE_EXPRESSIONS}
    limits = np.zeros((2, len(side)))
    for number, (_, terms, lower, upper) in enumerate(side):
        # Scaled to MW, and turned so that its largest term is positive.
        scale = max((c / mw_per_nm3_h ** name.endswith("nm3_h") for (name, _), c in terms.items()), key=abs)
        limits[:, number] = sorted([lower / scale, upper / scale])
        for (name, index), factor in terms.items():
            tables[name][number, index] = factor / scale
    names = tuple(row[0] for row in side)
    return replace(network, side_constraints=SideConstraints(names, *tables.values(), *limits))


def _kept(extend: Callable[[Model], Any], model: Model, objective: str) -> Extension:
    """Pickle and fingerprint an extension that only the Pyomo model can express.

    `model` is extended already, and `objective` is the text of its objective before that.
    """
    try:
        pickled = cloudpickle.dumps(extend)
    except Exception as error:
        raise ExtensionError(
            f"The extension cannot be sent to workers or named in a checkpoint: {error}. "
            "Let it use only plain data, not open files or connections."
        ) from error
    # A function of an importable module is pickled by its name, so its source and its effect count too.
    texts = [str(each.expr) for each in model.component_data_objects((pyo.Constraint, pyo.Objective), True)]
    texts += [f"{each.bounds} {each.fixed and each.value}" for each in model.component_data_objects(pyo.Var)]
    with suppress(OSError, TypeError):
        texts.append(inspect.getsource(extend))
    digest = hashlib.sha256("\n".join(texts).encode()).hexdigest()
    now = objective_of(model)
    return Extension(digest, pickled, (str(now.expr), now.sense) != (objective, pyo.maximize))


def extended(network: Network, extend: Callable[[Model], Any]) -> Network:
    """The network under this extension. An exception that the function raises reaches the caller."""
    model = build_model(network, (), network.minimum_pressure == "delivery")
    objective, before = str(model.objective.expr), model.nconstraints()
    extend(model)
    rows = _linear_rows(network, extend)
    is_all = (
        rows and len(rows) == model.nconstraints() - before and str(objective_of(model).expr) == objective
    )
    if rows and is_all and (linear := _with_rows(network, rows)):
        return linear
    return replace(network, extension=_kept(extend, model, objective))
