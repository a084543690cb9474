"""The values, tables and columns of a matgas file that the importer does not read."""

from cases.importers.attributes import ZERO, Attributes, Dropped

_LABELS = "name *_name edi_id *_type peak_year lat lon index"
# GasModels carries these for its users, and none of its steady-state constraints reads them.
_DESCRIPTIVE = (
    "design_* daily_* seasonal_withdrawal_max meter_capacity operating_capacity is_firm "
    "total_installed_power max_compressed_volume num_units_for_peak_service discharge_coefficient "
    "flow_coefficient num_spatial_discretization_points"
)
_COSTS = "operating_cost price_zone"
# GasModels reads `directionality` of compressors only, and `is_bidirectional` of all other connections.
_DIRECTIONS = "directionality is_bidirectional"
# These are left unread only in a delivery that feeds a generator, whose fuel takes their place.
_REPLACED = "withdrawal_max withdrawal_nominal bid_price priority"

COLUMNS_NOT_READ = Attributes(
    " ".join((_LABELS, _DESCRIPTIVE, _COSTS, _DIRECTIONS, _REPLACED)),
    {
        "withdrawal_min": Dropped("The least flows of deliveries to generators", ZERO),
        "well_* reservoir_p_max reduction_factor_max c_ratio_max": Dropped("The wells of storage"),
        "base_gas_capacity total_field_capacity initial_field_capacity_percent": Dropped(
            "The inventories of storage"
        ),
        "flow_injection_rate_* flow_withdrawal_rate_min": Dropped("Intakes and least flows of storage", ZERO),
    },
)
# The speed of sound replaces the constants of the gas, and bases count only per unit.
VALUES_NOT_READ = Attributes(
    "name version year pipeline_* base_* per_unit economic_weighting R gas_molar_mass compressibility_factor "
    "energy_factor standard_density"
)
TABLES_NOT_READ = Attributes("sources price_zone")
