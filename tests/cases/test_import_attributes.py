"""No attribute of a source is lost in silence.

Each test takes the format's own list of attributes and changes one at a time. The case or its warnings must
then change, unless the importer lists the attribute as harmless. Where the other tool is at hand, it confirms
that the harmless ones do not move its own answer.
"""

import copy
import importlib
import math
import pkgutil

import pandas as pd
import pytest

import firmgas
from cases.errors import CaseError
from cases.importers import pandapower_attributes, pypsa_attributes
from cases.importers.attributes import UNKNOWN
from cases.importers.draft import WARNING
from cases.importers.formats import FORMATS
from cases.importers.pypsa_tables import COMPONENTS, STANDARD_TYPES
from tests.cases.importing import noted

pytestmark = pytest.mark.filterwarnings("ignore::DeprecationWarning", "ignore::FutureWarning")


def outcome(format, source):
    """All that can bear on an index. A refusal is not silent either."""
    try:
        draft = FORMATS[format].read(source)
        draft.stop_on_problems()
    except CaseError as error:
        return str(error)
    warnings = [sentence for sentence in draft.sentences() if sentence.startswith(WARNING)]
    assert not any(UNKNOWN in warning for warning in warnings), warnings
    return repr((draft.tables, draft.profiles, draft.gas)), warnings


def silent(format, source, variants):
    """The names of the variants that import just as `source` does. Each variant is a list of tries."""
    before = outcome(format, source)
    assert not isinstance(before, str), before
    return [name for name, tries in variants if all(outcome(format, each) == before for each in tries)]


def changed_frames(frames, table, column, values):
    """For each value, the frames with it in every row of one column."""
    for value in values:
        changed = copy.copy(frames)
        changed[table] = frames[table].assign(**{column: value})
        yield changed


# PyPSA


@pytest.fixture(scope="module")
def network():
    """Each kind of component, fixed and extendable, in one investment period."""
    n = pytest.importorskip("pypsa").Network()
    n.set_snapshots(pd.date_range("2030-01-01", periods=2, freq="h"))
    n.add("Bus", ["a", "b", "c", "d", "gas"], v_nom=220, carrier=["AC", "AC", "DC", "DC", "gas"])
    n.add("LineType", "own", x_per_length=0.3, r_per_length=0.1)
    n.add("TransformerType", "own", s_nom=9, vsc=10, tap_step=1, v_nom_0=220, v_nom_1=220)
    branch = {"x": 9, "r": 1, "s_nom": 20, "s_nom_extendable": [False, True, False], "type": ["", "", "own"]}
    n.add("Line", ["l1", "l2", "l3"], bus0=["a", "c", "a"], bus1=["b", "d", "b"], length=5, **branch)
    n.add("Transformer", ["t1", "t2", "t3"], bus0="a", bus1="b", **branch)
    size = {"p_nom": 10, "p_nom_extendable": [False, True]}
    n.add("Link", ["k1", "k2"], bus0=["a", "gas"], bus1=["c", "b"], **size)
    n.add("Generator", ["g1", "g2"], bus=["a", "gas"], marginal_cost=1, **size)
    n.add("Generator", "g3", bus="a", p_nom=4, p_nom_extendable=True)
    n.add(
        "StorageUnit",
        ["u1", "u2"],
        bus="b",
        state_of_charge_initial=2,
        **size,
        cyclic_state_of_charge=[False, True],
    )
    n.add(
        "Store",
        ["s1", "s2"],
        bus="b",
        e_nom=8,
        e_initial=2,
        e_nom_extendable=[False, True],
        e_cyclic=[False, True],
    )
    n.add("Load", "load", bus="b", p_set=90)
    n.add("ShuntImpedance", "shunt", bus="a", g=1e-5)
    return n


def pypsa_inputs(network, table):
    """Each input attribute, whether it may vary in time, and values that are not its default."""
    defaults = network.components[table].defaults
    for name, row in defaults[defaults["status"].str.startswith("Input")].drop("name").iterrows():
        tries = {bool: [True, False], str: ["d"], int: [3, 3000]}.get(row["typ"], [0.5, 30])
        yield name, row["varying"], tries


@pytest.mark.parametrize(
    "table", [name for name in COMPONENTS if name not in (*STANDARD_TYPES, "processes", "global_constraints")]
)
def test_pypsa(network, table, tmp_path):
    for name in COMPONENTS:
        frame = network.components[name].static
        frame = frame.loc[["own"]] if name in STANDARD_TYPES else frame
        frame.to_csv(tmp_path / f"{name}.csv")
    (tmp_path / "snapshots.csv").write_text("position,period,timestep\n0,2030,0\n1,2030,1\n")
    frame = network.components[table].static

    def static(name, values):
        for value in values:
            frame.assign(**{name: value}).to_csv(tmp_path / f"{table}.csv")
            yield tmp_path

    def in_time(name):
        frame.to_csv(tmp_path / f"{table}.csv")
        path = tmp_path / f"{table}-{name}.csv"
        pd.DataFrame({key: [0.5, 0.25] for key in frame.index}).to_csv(path)
        yield tmp_path

    def variants():
        for name, varies, values in pypsa_inputs(network, table):
            if not pypsa_attributes.ATTRIBUTES.is_harmless(name):
                yield name, static(name, values)
                if varies:
                    yield f"{name} in time", in_time(name)
                    (tmp_path / f"{table}-{name}.csv").unlink()

    assert silent("pypsa", tmp_path, variants()) == []


def test_pypsa_has_no_other_components(network):
    """Those that are left only name, colour, draw or group the others."""
    assert {each.list_name for each in network.components.values()} - set(COMPONENTS) <= {
        "carriers",
        "shapes",
        "sub_networks",
    }


@pytest.mark.slow
def test_pypsa_sheds_the_same_whatever_its_harmless_attributes(network):
    def shed_mwh(n):
        for table, size in {
            "lines": "s",
            "transformers": "s",
            "links": "p",
            "generators": "p",
            "storage_units": "p",
            "stores": "e",
        }.items():
            n.components[table].static[f"{size}_nom_extendable"] = False
        n.add("Generator", "shed", bus="b", p_nom=1000, marginal_cost=1e5)
        assert n.optimize(log_to_console=False)[0] == "ok"
        return n.generators_t.p["shed"].sum()

    changed, count = network.copy(), 0
    for table in (
        "buses",
        "lines",
        "transformers",
        "links",
        "generators",
        "storage_units",
        "stores",
        "loads",
    ):
        for name, _, values in pypsa_inputs(network, table):
            is_read = (table, name) in {("links", "efficiency"), ("lines", "length")}
            # Text is left alone, and quadratic costs would need another solver.
            if pypsa_attributes.ATTRIBUTES.is_harmless(name) and not (
                is_read or values == ["d"] or "quadratic" in name
            ):
                changed.components[table].static[name] = 1 if name == "tap_side" else values[0]
                count += 1
    assert count > 60
    assert shed_mwh(changed) == pytest.approx(shed_mwh(network.copy()), abs=1e-6)


# pandapower and pandapipes


def tries_for(values):
    if values.dtype == bool or isinstance(values.iloc[0], bool):
        return [True, False]
    return ["pi", "t"] if isinstance(values.iloc[0], str) else [2, 1, -0.5]


@pytest.fixture(scope="module")
def grid():
    """One element of each kind that is read, with every column of pandapower's schema."""
    pp = pytest.importorskip("pandapower")
    net = pp.create_empty_network()
    pp.create_buses(net, 4, [110, 110, 20, 10])
    pp.create_ext_grid(net, 0, max_p_mw=50, min_p_mw=0)
    pp.create_ext_grid(net, 1, max_p_mw=5, min_p_mw=0, in_service=True)
    pp.create_line_from_parameters(net, 0, 1, 5, 0.1, 0.3, 0, 1, max_loading_percent=90)
    tap = {
        "tap_side": "hv",
        "tap_neutral": 0,
        "tap_pos": 3,
        "tap_step_percent": 1.5,
        "tap_step_degree": 4,
        "tap_changer_type": "Ratio",
    }
    second = {name.replace("tap", "tap2"): value for name, value in tap.items()}
    pp.create_transformer_from_parameters(net, 1, 2, 40, 110, 20, 0.3, 12, 30, 0.9, **tap, **second)
    pp.create_transformer3w_from_parameters(
        net, 1, 2, 3, 110, 20, 10, 40, 20, 20, 10, 11, 12, 0.3, 0.3, 0.3, 30, 0.9, **tap
    )
    pp.create_impedance(net, 0, 1, 0.01, 0.1, 30)
    pp.create_dcline(net, 0, 1, 3, 0, 0, 1, 1, max_p_mw=9)
    pp.create_switch(net, 0, 1, "b", z_ohm=3, in_ka=3)
    pp.create_load(net, 2, 30)
    pp.create_motor(net, 2, 3, 0.9)
    for create in (pp.create_asymmetric_load, pp.create_asymmetric_sgen):
        create(net, 3, 0.1, 0.2, 0.3)
    pp.create_ward(net, 2, 3, 0, 3, 0)
    pp.create_xward(net, 3, 3, 0, 3, 0, 0.1, 1, 1)
    pp.create_shunt(net, 2, 0, 0.3)
    for create in (pp.create_gen, pp.create_sgen):
        create(net, 2, 3, max_p_mw=9, min_p_mw=0, controllable=True)
    pp.create_storage(net, 2, 3, 9, soc_percent=40)
    return net


def schema_columns():
    schemas = pytest.importorskip("pandapower.network_schema")
    for module in pkgutil.iter_modules(schemas.__path__):
        schema = getattr(
            importlib.import_module(f"{schemas.__name__}.{module.name}"), f"{module.name}_schema", None
        )
        if schema is not None:
            yield module.name, schema.columns


def frames_of(net):
    return {name: each for name, each in net.items() if not isinstance(each, pd.DataFrame) or len(each)}


def test_pandapower(grid):
    frames, found = frames_of(grid), []

    def variants(net, table, columns):
        for name, column in columns.items():
            if not pandapower_attributes.PANDAPOWER.is_harmless(name):
                kind = str(column.dtype).lower()
                values = (
                    [False, True] if "bool" in kind else ["lv", "Ideal"] if "str" in kind else [2, 1, -0.5]
                )
                yield (
                    f"{table}.{name}",
                    changed_frames(net, table, name, [[0, 9]] if name == "va_degree" else values),
                )

    for table, columns in schema_columns():
        buses = {"bus": frames["bus"]}
        if table in frames:
            net = buses | {table: frames[table]}
            found += silent("pandapower", net, variants(net, table, columns))
        elif not pandapower_attributes.PANDAPOWER_TABLES.is_harmless(table):
            found += silent(
                "pandapower", buses, [(table, [buses | {table: pd.DataFrame({"in_service": [True]})}])]
            )
    assert found == []


def test_pandapower_has_the_same_flows_whatever_its_harmless_attributes(grid):
    import pandapower as pp

    plain, changed, count = copy.deepcopy(grid), copy.deepcopy(grid), 0
    for table, columns in schema_columns():
        for name, column in columns.items() if len(grid.get(table, ())) else ():
            is_read = name in ("vn_kv", "sn_mva") and table in ("bus", "trafo", "impedance", "shunt")
            if (
                pandapower_attributes.PANDAPOWER.is_harmless(name)
                and "float" in str(column.dtype).lower()
                and not is_read
            ):
                changed[table][name], count = 1.0 if "vm_" in name else 0.4, count + 1
    for net in (plain, changed):
        pp.rundcpp(net, numba=False)
    assert count > 100
    for table, column in (("res_line", "p_from_mw"), ("res_trafo", "p_hv_mw"), ("res_ext_grid", "p_mw")):
        assert changed[table][column].tolist() == pytest.approx(plain[table][column].tolist(), abs=1e-9)


def test_options_and_unknown_columns_are_warned_of(grid):
    frames = frames_of(grid) | {"user_pf_options": {"trafo_model": "pi", "max_iteration": 9}}
    frames["load"] = frames["load"].assign(interruptible_mw=4.0, empty=math.nan)
    imported = firmgas.import_case("pandapower", frames)
    assert noted(imported, "Warning", "Options", "trafo_model") and not noted(imported, "max_iteration")
    assert noted(imported, "Warning", UNKNOWN, "(1: load.interruptible_mw)")


def test_pandapipes():
    ps = pytest.importorskip("pandapipes")
    net = ps.create_empty_network(fluid="hgas")
    ps.create_junctions(net, 4, 40, 283.15, geodata=[(0, 0)] * 4)
    ps.create_ext_grid(net, 0, 50, 283.15)
    ps.create_pipe_from_parameters(net, 0, 3, 9, 300)
    ps.create_valve(net, 0, 3, "ju", 200, loss_coefficient=3)
    ps.create_compressor(net, 0, 3, 1.2)
    ps.create_pump(net, 0, 3, "P1")
    ps.create_pressure_control(net, 0, 3, 3, 16, check_controllability=False)
    ps.create_flow_control(net, 0, 3, 3)
    for create in (ps.create_sink, ps.create_source, ps.create_mass_storage):
        create(net, 3, 3)
    frames = frames_of(net)

    def variants():
        for table in (name for name, each in net.items() if isinstance(each, pd.DataFrame)):
            if table.startswith(("res_", "_")) or pandapower_attributes.PANDAPIPES_TABLES.is_harmless(table):
                continue
            if table not in frames:
                yield table, [frames | {table: pd.DataFrame({"in_service": [True]})}]
            for name in net[table] if table in frames else ():
                if not pandapower_attributes.PANDAPIPES.is_harmless(name):
                    yield f"{table}.{name}", changed_frames(frames, table, name, tries_for(net[table][name]))

    assert silent("pandapipes", frames, variants()) == []


# matgas and MATPOWER

# The order of the columns is that of COLUMNS, which lists all that GasModels' reader has.
