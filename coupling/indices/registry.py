"""The registry of indices: each index is declared here once, and the rest of firmgas reads it.

To add an index to sequential runs, add an `IndexDefinition` with `over_years` to `INDICES`, and its row to
docs/indices.md. It is then estimated with an interval, shown in results, and accepted as a target. Indices
whose key holds a number, such as a percentile, are declared in `families.py`. `selection.py` says which
of them a study reports.

The command line's help reads this module, so it imports nothing that is slow to load.
"""

from coupling.indices.definition import IN_TIME, Ratio, YearlyMean
from coupling.indices.definition import IndexDefinition as IndexDefinition
from coupling.indices.families import FAMILIES, GAS_INDICES, member_of_family
from coupling.methods import Method, UsageError

RESERVE_HOURS, RESERVE_ENERGY = "reserve_shortfall_h", "reserve_shortfall_mwh"
RUNNING_COST, GAS_BURN = "running_cost", "gas_burn_nm3"
UNSERVED_GAS, N_MINUS_1_FORMULA, N_MINUS_1_NETWORK = (
    "unserved_gas_nm3_h",
    "n_minus_1_formula",
    "n_minus_1_network",
)
# Units by the ending of a key. A longer ending comes before any shorter one that it ends with.
_UNITS = {"_nm3_h": "Nm³/h", "_mwh": "MWh", "_mw": "MW", "_per_h": "per h", "_h": "h", "_bar": "bar"}
_UNITS |= {"_d": "days", "_ppm": "ppm", "_mvarh": "Mvarh", "_nm3": "Nm³"}
_FORMULA = "The supply left without the largest, in percent of the peak day's gas demand."
_NETWORK = "The percentage of the peak day's gas demand that the network delivers without any one supply."
_DEFINITIONS = (
    IndexDefinition(
        "lolp",
        "LOLP",
        "Probability of lost load",
        "",
        "The probability that load is lost, averaged over the hours.",
        methods="all",
        per_year="same",
    ),
    IndexDefinition(
        "lole_h",
        "LOLE",
        "Hours with lost load",
        "h",
        "The expected hours with lost load in a year: LOLP × hours.",
        over_years=YearlyMean(lambda losses: losses.hours()),
        methods="all",
        advice="Hours with lost load. One day in ten years is not 2.4 of these: use loss_days or lole_d.",
        reduction_key="lole_reduction_h",
    ),
    IndexDefinition(
        "eens_mwh",
        "EENS",
        "Energy not served",
        "MWh",
        "The expected energy not served in a year.",
        over_years=YearlyMean(lambda losses: losses.energy(), "energy"),
        methods="all",
        reduction_key="eens_reduction_mwh",
    ),
    IndexDefinition(
        "edns_mw",
        "EDNS",
        "Demand not served",
        "MW",
        "The expected demand not served: EENS ÷ hours.",
        methods="all",
        per_year="same",
    ),
    IndexDefinition(
        "neens_ppm",
        "NEENS",
        "Energy not served, over demand",
        "ppm",
        "Normalised EENS: EENS over the year's expected load, in parts per million.",
        methods="all",
        per_year="same",
        is_minor=True,
    ),
    IndexDefinition(
        "lole_d",
        "Daily-peak LOLE",
        "Daily peaks with lost load",
        "days",
        "The expected days on which load is lost in the hour of that day's highest load.",
        over_years=YearlyMean(lambda losses: losses.total(losses.is_daily_peak)),
        methods="all",
        needs=IN_TIME,
        advice="Days that lose load in their peak hour: the classical count of one day in ten years. It "
        "misses losses at other hours, which loss_days counts in a sequential run.",
        reduction_key="lole_reduction_d",
        is_minor=True,
    ),
    IndexDefinition(
        "loss_days",
        "Days with loss",
        "Days with any lost load",
        "",
        "The expected days with lost load in any hour. It is never below `lole_d`.",
        over_years=YearlyMean(lambda losses: losses.total(losses.is_first_of_day)),
        needs=IN_TIME,
        advice="Days with lost load in any hour. One day in ten years is 0.1 of these.",
        reduction_key="loss_days_reduction",
        is_minor=True,
    ),
    IndexDefinition(
        "lolf",
        "LOLF",
        "Events a year",
        "",
        "The expected events in a year. An event is a run of consecutive hours with lost load. One under way "
        "at the start counts.",
        over_years=YearlyMean(lambda losses: losses.total(losses.is_first_of_event), "events", "lole_h"),
        needs=IN_TIME,
        firm_mw="lowers or raises",  # more capacity can split one event in two
    ),
    IndexDefinition(
        "lold_h",
        "LOLD",
        "Length of an event",
        "h",
        "The mean length of an event: `lole_h` ÷ `lolf`.",
        over_years=Ratio("lole_h", "lolf", least=1.0, allows_for_unseen=False),
        needs=IN_TIME,
        per_year="same",
        firm_mw="no margin",  # more capacity can leave only the long events
        is_minor=True,
    ),
    IndexDefinition(
        "loss_year_probability",
        "Years with loss",
        "Share of years with lost load",
        "",
        "The probability that a year loses any load.",
        over_years=YearlyMean(lambda losses: losses.total(losses.is_first_of_year), "events"),
        needs=IN_TIME,
        per_year="any",
        is_minor=True,
    ),
    FAMILIES["cvar<P>_mwh"](95),
    IndexDefinition(
        "event_depth_mw",
        "Event depth",
        "Depth of an event",
        "MW",
        "The mean depth of an event, which is the most load that it loses in one hour.",
        over_years=Ratio("summed_event_depth_mw", "lolf", least=0.0, at_most="deepest_loss_mw"),
        needs=IN_TIME,
        per_year="same",
        firm_mw="no margin",
        is_minor=True,
    ),
    IndexDefinition(
        "event_energy_mwh",
        "Event energy",
        "Energy not served in an event",
        "MWh",
        "The mean energy not served in an event: `eens_mwh` ÷ `lolf`.",
        over_years=Ratio("eens_mwh", "lolf", least=0.0),
        needs=IN_TIME,
        per_year="same",
        firm_mw="no margin",
        is_minor=True,
    ),
    FAMILIES["longest_event_q<P>_h"](99),
    FAMILIES["deepest_loss_q<P>_mw"](99),
    IndexDefinition(
        "longest_event_h",
        "Longest event",
        "Longest event of a year",
        "h",
        "The expected length of a year's longest event, which is 0 in a year without any.",
        over_years=YearlyMean(lambda losses: losses.largest_of_events(losses.event_length_h)),
        needs=IN_TIME,
        per_year="unknown",
        is_minor=True,
        on_request=True,
    ),
    IndexDefinition(
        "deepest_loss_mw",
        "Deepest loss",
        "Deepest loss of a year",
        "MW",
        "The expected most load that a year loses in one hour.",
        over_years=YearlyMean(lambda losses: losses.largest_of_events(losses.event_depth_mw), "events"),
        per_year="unknown",
        is_minor=True,
        on_request=True,
    ),
    IndexDefinition(
        "summed_event_depth_mw",
        "Summed depths",
        "Sum of the depths of a year's events",
        "MW",
        "The expected sum of the depths of a year's events: `event_depth_mw` × `lolf`.",
        over_years=YearlyMean(
            lambda losses: losses.total_of_events(losses.event_depth_mw), "events", "eens_mwh"
        ),
        needs=IN_TIME,
        firm_mw="lowers or raises",
        is_minor=True,
        on_request=True,
    ),
    IndexDefinition(
        "worst_72h_share",
        "Worst 72 hours",
        "Share of load lost in a year's worst 72 hours",
        "",
        "The expected largest share of the load of any 72 consecutive hours of a year that is lost in them.",
        over_years=YearlyMean(lambda losses: losses.worst_spell_share(), "events"),
        needs=IN_TIME,
        per_year="unknown",
        is_minor=True,
        on_request=True,
    ),
    IndexDefinition(
        "lole_with_reactive_h",
        "LOLE with Mvar",
        "Hours short of active or reactive power",
        "h",
        "The expected hours short of active or of reactive power.",
        over_years=YearlyMean(lambda losses: losses.hours_of_either_power()),
        needs=("electric load", "reactive load"),
        firm_mw="no margin",
    ),
    IndexDefinition(
        "reactive_ens_mvarh",
        "Reactive energy lost",
        "Reactive energy not served",
        "Mvarh",
        "The expected reactive energy not served.",
        over_years=YearlyMean(lambda losses: losses.of_reactive_power().energy()),
        needs=("electric load", "reactive load"),
        firm_mw="no margin",
    ),
    IndexDefinition(
        RESERVE_HOURS,
        "Hours short of reserve",
        "Hours short of operating reserve",
        "h",
        "The expected hours in a year in which load plus the operating reserve cannot be covered.",
        methods="all",
        needs=("electric load", "an operating reserve"),
        is_minor=True,
    ),
    IndexDefinition(
        RESERVE_ENERGY,
        "Energy short of reserve",
        "Energy short of load plus operating reserve",
        "MWh",
        "The expected sum over those hours of the MW that are lacking. It includes the energy not served.",
        methods="all",
        needs=("electric load", "an operating reserve"),
        is_minor=True,
    ),
    IndexDefinition(
        UNSERVED_GAS,
        "Unserved gas",
        "Gas demand not served",
        "Nm³/h",
        "The expected non-electric gas demand that is shed, averaged over the hours.",
        methods="all",
        needs=("a gas network",),
        per_year="same",
        firm_mw="no margin",
        reduction_key="unserved_gas_reduction_nm3_h",
    ),
    *GAS_INDICES,
    IndexDefinition(
        RUNNING_COST,
        "Running cost",
        "Cost of all generation and gas",
        "",
        "The expected cost of all generators and all gas in a year, in the case's money.",
        needs=("merit order",),
        firm_mw="no margin",
        is_minor=True,
    ),
    IndexDefinition(
        GAS_BURN,
        "Gas burn",
        "Gas burnt by power plants",
        "Nm³",
        "The expected gas that the power plants burn in a year.",
        needs=("merit order",),
        firm_mw="no margin",
        is_minor=True,
    ),
    IndexDefinition(
        N_MINUS_1_FORMULA,
        "N−1 by formula",
        "N−1 gas index by formula",
        "%",
        _FORMULA,
        methods="none",
        needs=("a gas network",),
        per_year="same",
        firm_mw="no margin",
        at_least=True,
        advice=_FORMULA,
    ),
    IndexDefinition(
        N_MINUS_1_NETWORK,
        "N−1 by the network",
        "N−1 gas index by the network",
        "%",
        _NETWORK,
        methods="none",
        needs=("a gas network",),
        per_year="same",
        firm_mw="no margin",
        at_least=True,
        advice=_NETWORK,
    ),
)
INDICES = {each.key: each for each in _DEFINITIONS}


def as_key(name: str) -> str:
    """An index's key, from its name as a user may type it."""
    return name.strip().lower()


def built_in(key: str) -> IndexDefinition | None:
    """The index of `INDICES`, or of a family, with this key. Raises UsageError for a number out of range."""
    return INDICES.get(key) or member_of_family(key)


def definition_of(key: str) -> IndexDefinition:
    """The definition of the index with this key.

    A key that is not built in, such as that of a user's index, gets a name and a unit from its own words.
    """
    if found := built_in(key):
        return found
    ending = next((ending for ending in _UNITS if key.endswith(ending)), "")
    words = key.removesuffix(ending).replace("_", " ")
    name = words.upper() if len(words) <= 4 and words.startswith(("lol", "e")) else words.capitalize()
    return IndexDefinition(key, name, name, _UNITS.get(ending, ""), "", needs=())


def require_method(key: str, method: Method) -> None:
    """Raise UsageError if this method does not give the index."""
    if definition_of(key).methods == "sequential" and not method.is_chronological:
        raise UsageError(
            f"Only a sequential run gives {key}. Use --method sequential (firmgas.Sequential in Python)"
            + (", or lole_d." if key == "loss_days" else ".")
        )
