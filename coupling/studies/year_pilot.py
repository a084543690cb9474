"""The pilot of a sequential run. It adds stores, lengths of outage and failure rates that vary in time."""

from dataclasses import replace

import numpy as np

from coupling.states.endurance import PLANT_EFFICIENCY, Endurance
from coupling.states.forced_outages import can_force, forced_outages
from coupling.states.history import components_of
from coupling.states.importance_sampling import Pilot, hour_odds
from coupling.states.importance_years import can_tilt, is_stationary
from coupling.states.rare_risk import PilotResult
from coupling.states.severity import SolverOf
from coupling.states.strata import stratum_count
from coupling.states.streams import stream
from coupling.studies.pilot import CrossEntropy, YearFit, need_mw, supply_mw_by_column
from coupling.studies.pilot_losses import PilotLosses
from coupling.studies.rare_events import Events, repair_h
from coupling.studies.year_tilts import DraftTilt, YearTilts, even_weather
from coupling.system.system import Cycle
from coupling.system.variant import Variant
from gasnet.data.economics import mwh_per_nm3
from gasnet.data.network import Floats

_MOST_HOURS, _MOST_NODE_HOURS = 20_000, 500_000  # limits on the hours evaluated without outages
_MOST_FOR_FAILURE_RATES = 0.25  # the capacity expected out is scaled up to at most this share of the peak


def _out_by_hour(losses: PilotLosses) -> dict[int, Floats]:
    """For each column whose failure rate varies: the probability that one unit is out."""
    system, found = losses.variant.system, {}
    for place, column in enumerate(losses.columns):
        if isinstance(cycle := column.component.process, Cycle) and cycle.profile:
            if can_force(system, column.component):
                found[place] = forced_outages(system, cycle).probability().ravel()
            else:
                failure_profiles = system.profile(cycle.profile).reshape(-1, cycle.lead_in_h + system.hours)
                odds = (
                    failure_profiles[:, cycle.lead_in_h :].ravel()
                    * cycle.repair.mean_h
                    / cycle.failure.mean_h
                )
                found[place] = odds / (1 + odds)
    return found


def _fuel_stress_mw(losses: PilotLosses, endurance: Endurance, mw_per_nm3_h: float) -> Floats:
    """By hour: the MW that the likeliest state lacks for want of gas or stored fuel.

    It also draws down the stores in `endurance`.
    """
    variant, size = losses.variant, len(losses.variant.system.load_mw)
    nodes = len(variant.network.nodes.ids) if variant.network else 1
    nodes += len(variant.wiring.working.buses.ids) if variant.wiring else 0
    stride = -(-size // min(_MOST_HOURS, _MOST_NODE_HOURS // nodes + 1))
    hour = np.arange(0, size, stride)
    hour = np.minimum(hour + stream(0, "\0pilot hours", 0).integers(stride, size=len(hour)), size - 1)

    def shortage_mw(length_h: float) -> Floats:
        short_mw, lack_mw, unserved = losses.usual_shortage(hour, endurance.shares(hour, -1, length_h))
        return np.repeat([short_mw, short_mw + lack_mw, unserved * mw_per_nm3_h], stride, axis=1)[:, :size]

    now = full = shortage_mw(0)
    if endurance:
        # A higher step of load drains the stores sooner. The stress is that of the highest.
        added_mw = np.outer(variant.system.load_steps[0] - 1, variant.system.load_mw)
        empty_mw, full_mw = (
            np.maximum(power_mw + added_mw, 0) + gas_mw for _, power_mw, gas_mw in (shortage_mw(np.inf), full)
        )
        endurance.draw_down(empty_mw - full_mw)
        now = shortage_mw(1)
    return now[1:].sum(axis=0) - full[0]


def _failure_stress_mw(losses: PilotLosses, out_by_hour: dict[int, Floats], peak_mw: float) -> Floats | float:
    """By hour: the capacity expected out due to failure rates that vary, scaled up to mark risky hours."""
    parts = {column: losses.columns[column] for column in out_by_hour}
    sizes_mw = {
        column: each.outage.amounts[0] * each.component.unit_mw
        or losses.gas_lacks_mw.get(each.component.id, 0)
        for column, each in parts.items()
    }
    out_mw = np.sum([sizes_mw[column] * out for column, out in out_by_hour.items()], axis=0)
    least_mw = min(sum(sizes_mw.values()), _MOST_FOR_FAILURE_RATES * peak_mw)
    return out_mw * max(least_mw / out_mw.max(), 1) if out_mw.any() else 0.0


class _YearPilot:
    """Sets up the pilot of a sequential run, and takes its first, exploring draws."""

    def __init__(self, variant: Variant, solver_of: SolverOf | None) -> None:
        variant = replace(variant, audited=False)
        system, endurance, losses = (
            variant.system,
            Endurance(variant),
            PilotLosses(variant, solver_of, years=True),
        )
        mw_per_nm3_h = mwh_per_nm3(variant.network) * PLANT_EFFICIENCY if variant.network else 0.0
        needs_mw, peak_mw = need_mw(variant), float(system.load_mw.max())
        if not peak_mw and (levels := variant.levels):
            needs_mw = levels.demand_nm3_h[levels.of_hour] * mw_per_nm3_h
            peak_mw = float(needs_mw.max())
        if variant.network or endurance:
            needs_mw = needs_mw + _fuel_stress_mw(losses, endurance, mw_per_nm3_h)
        unit_mw, out_by_hour = supply_mw_by_column(losses), _out_by_hour(losses)
        self.events = Events(losses, endurance, unit_mw, needs_mw)
        stress_mw = needs_mw + _failure_stress_mw(losses, out_by_hour, peak_mw)
        # Half of the pilot's hours come evenly from the weather years, so that rare years are sampled too.
        odds = system.calendar.weather_odds
        oversampled = np.repeat((1 + even_weather(system) / np.where(odds > 0, odds, 1)) / 2, system.hours)
        self.pilot = Pilot(
            [(each.component.id, each.outage) for each in losses.columns],
            unit_mw,
            [
                (stress_mw, hour_odds(system) * oversampled),
                (system.load_steps[0] * peak_mw, system.load_steps[1]),
            ],
            oversampled,
            out_by_hour,
        )
        self.parts = [each.component for each in losses.columns]
        self.search = CrossEntropy(losses, self.pilot, self.events, stress_mw.min(), peak_mw)
        self.search.try_every_outage()
        self.search.explore()


def pilot_for_years(variant: Variant, solver_of: SolverOf) -> PilotResult:
    """Run the pilot for years: fit importance sampling, and estimate the risk of rare events."""
    system, run = variant.system, _YearPilot(variant, solver_of)
    is_free = np.array([is_stationary(each) or can_tilt(system, each) for each in run.parts], dtype=bool)
    repairs_a_year = np.array([system.hours / repair_h(each) for each in run.parts])
    years = YearFit(repairs_a_year, is_free, lambda: run.events.totals(run.pilot))
    general = [DraftTilt(*each) for each in run.search.fitted(years)]
    fit = YearTilts(system, run.pilot, run.events, run.parts, is_free)
    by_source = fit.by_source(general, run.search.draw)
    classes = run.events.classes(run.pilot)
    rare_risk = run.events.rare_risk(run.pilot, classes, fit.drawn_per_year(classes, general, by_source))
    return PilotResult(fit.tilts(general, by_source), rare_risk)


def pilot_for_plain_years(variant: Variant) -> PilotResult:
    """The pilot without importance sampling or gas solves.

    It gives only an allowance for unseen events, where stores, weather or load can hide a rare loss.
    """
    varies = not all(map(is_stationary, components_of(variant))) or stratum_count(variant.system) > 1
    if not (varies or variant.stores):
        return PilotResult()
    run = _YearPilot(variant, None)
    classes = run.events.classes(run.pilot)
    return PilotResult((), run.events.rare_risk(run.pilot, classes, classes.summed(classes.per_year_by_draw)))
