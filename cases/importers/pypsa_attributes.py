"""The input attributes of PyPSA's components that the importer does not read."""

import math

from cases.format.spec import Range
from cases.importers.attributes import ZERO, Attributes, Dropped

_LABELS = "type carrier unit location control generator sub_network weight terrain_factor length references"
# No cost changes the least load that has to be shed.
_COSTS = "*_cost marginal_cost_* discount_rate"
# A linear flow has no voltages, reactive power, losses, charging or magnetising current.
_AC_ONLY = "v_mag_pu_* q_set r g b model tap_side"
# These act only together with a ramp limit, a minimum time or a delay, each of which warns.
_WITH_OTHERS = "p_init up_time_before down_time_before committable cyclic_delay*"
_RESULTS = "x_pu r_pu g_pu b_pu x_pu_eff r_pu_eff"
# Only `efficiency` of a generator is left unread, and only global constraints use it.
_FUEL_ACCOUNTING = "efficiency"

ATTRIBUTES = Attributes(
    " ".join((_LABELS, _COSTS, _AC_ONLY, _WITH_OTHERS, _RESULTS, _FUEL_ACCOUNTING)),
    {
        "p_set p_dispatch_set p_store_set": Dropped("Set points that fix the dispatch"),
        "state_of_charge_set e_set": Dropped("Set points for the level of a store"),
        "ramp_limit_*": Dropped("Ramp limits", Range(1)),
        "min_up_time min_down_time": Dropped("Minimum up and down times", Range(-math.inf, 1)),
        "e_sum_min": Dropped("Minimum amounts of energy", Range(-math.inf, 0)),
        "delay delay[0-9]*": Dropped("Delays in transport", ZERO),
        "v_ang_min": Dropped("Limits on angle differences", Range(-math.inf, -360)),
        "v_ang_max": Dropped("Limits on angle differences", Range(360)),
    },
)
