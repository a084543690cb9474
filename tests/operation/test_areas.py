"""Indices by area, and the rules that share a shortfall."""

import numpy as np
import pytest

import firmgas
from firmgas.cli import main
from tests.chronology.helpers import field, gas
from tests.grid.systems import EXACT, by, rows, timed

RULES = ("proportional", "local")
METHODS = (EXACT, firmgas.Sampling(draws=200), firmgas.Sequential(years=1))


def three_areas(shedding, north_tie_mw=None, **tables):
    """The north is 40 MW short and the south 20, and the east has 30 to spare."""
    own = {
        "buses": rows("id area", ("N", "north"), ("S1", "south"), ("S2", "south"), ("E", "east")),
        "lines": rows(
            "id from_bus to_bus rating_mw",
            *(("NE", "N", "E", north_tie_mw), ("SE", "S1", "E", None), ("SS", "S1", "S2", None)),
        ),
        "loads": rows(
            "id bus peak_mw", ("n", "N", 100), ("s1", "S1", 150), ("s2", "S2", 50), ("e", "E", 100)
        ),
        "generators": rows("id bus capacity_mw", ("GN", "N", 60), ("GS", "S1", 180), ("GE", "E", 130)),
    }
    return firmgas.Case.from_frames(operation={"shedding": shedding}, **own | tables)


def by_area(case, method=EXACT, column="eens_mwh", **options):
    return by(firmgas.assess(case, method, **options), "by_area", column, "area")


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(
    ("shedding", "north_tie_mw", "shed_mw"),
    [
        ("bus_order", None, (0, 0, 30)),
        ("proportional", None, (7.5, 15, 7.5)),
        ("proportional", 25, (15, 10, 5)),
        ("local", None, (20, 10, 0)),
        ("local", 15, (25, 5, 0)),
    ],
)
def test_a_shortfall_of_30_mw(shedding, north_tie_mw, shed_mw, method):
    case, expected = (
        three_areas(shedding, north_tie_mw),
        dict(zip(("north", "south", "east"), shed_mw, strict=True)),
    )
    result = firmgas.assess(case, method)
    assert by(result, "by_area", "eens_mwh", "area") == pytest.approx(expected)
    assert by(result, "by_area", "lolp", "area") == pytest.approx(
        {k: 1.0 * (mw > 0) for k, mw in expected.items()}
    )
    assert by(result, "by_area", "neens_ppm", "area")["south"] == pytest.approx(1e6 * expected["south"] / 200)
    assert by(result, "by_bus", "eens_mwh")["S2"] == pytest.approx(expected["south"] / 4)
    assert any("order of the buses" in each for each in result.warnings) == (shedding == "bus_order")
    assert firmgas.solve_grid(case).table("buses")["shed_mw"].iloc[0] == pytest.approx(expected["north"])


def test_a_copper_plate_ignores_the_tie_but_keeps_the_areas():
    assert by_area(three_areas("local", 15), copper_plate=True) == pytest.approx(
        {"north": 20, "south": 10, "east": 0}
    )


def test_an_area_loses_load_when_any_of_its_buses_does():
    """Each southern bus hangs on a line of its own, which is out a tenth of the time."""
    lines = [{"id": f"to {bus}", "from_bus": "E", "to_bus": bus} | timed(0.9) for bus in ("S1", "S2")]
    lines += rows("id from_bus to_bus", ("NE", "N", "E"))
    case = three_areas("bus_order", lines=lines, generators=rows("id bus capacity_mw", ("G", "E", 400)))
    assert by_area(case, column="lolp") == pytest.approx({"north": 0, "south": 1 - 0.9**2, "east": 0})


@pytest.mark.parametrize("shedding", RULES)
def test_a_cheaper_bus_is_still_shed_first(shedding):
    buses = rows("id area", ("N", "north"), ("S1", "south"), ("S2", "south"))
    case = three_areas(shedding, buses=[*buses, {"id": "E", "area": "east", "shed_cost_per_mwh": 100}])
    assert by_area(case) == pytest.approx({"north": 0, "south": 0, "east": 30})


def test_a_battery_counts_among_its_areas_resources():
    """It leaves the north 20 MW short, like the south, so they share the 10 MW that the east cannot cover."""
    battery = {"id": "B", "bus": "N", "capacity_mw": 20, "energy_mwh": 20}
    shed_mw = by_area(three_areas("local", batteries=[battery]), firmgas.Sequential(years=1))
    assert shed_mw == pytest.approx({"north": 5, "south": 5, "east": 0})


@pytest.mark.parametrize("coupling", ["staged", "joint"])
@pytest.mark.parametrize(("shedding", "tie_mw", "west_mw"), [("local", None, 10), ("proportional", 0, 20)])
@pytest.mark.parametrize("method", [EXACT, firmgas.Sequential(years=1)])
def test_equal_plants_that_compete_for_gas(method, shedding, tie_mw, west_mw, coupling):
    """Gas for 60 MW, loads of 40 and 80. Local sharing gives the plants 30 each, the other 20 and 40."""
    twin = {"id": "twin", "bus": "E", "capacity_mw": 100, "gas_node": "b", "efficiency_curve": "flat"}
    case = gas(
        [1], [field(60)], {"bus": "W"}, generators=[twin], buses=rows("id area", ("W", "W"), ("E", "E"))
    )
    case = case.replace(
        loads=rows("id bus peak_mw", ("w", "W", 40), ("e", "E", 80)),
        lines=rows("id from_bus to_bus rating_mw", ("tie", "W", "E", tie_mw)),
    ).vary({"operation.shedding": shedding})
    assert by_area(case, method, coupling=coupling) == pytest.approx(
        {"W": west_mw, "E": 60 - west_mw}, abs=0.02
    )


def test_sharing_reaches_a_well_that_the_bus_order_spares():
    """The well's bus has half of the 100 MW, so it loses the system's share: 6/(1 − 0.4) MW are shed."""
    coal = {"id": "coal", "bus": "E", "capacity_mw": 54}
    buses, well = rows("id area", ("W", "W"), ("E", "E")), field(40, bus="W", drive_mw=2)
    case = gas([1], [well], {"bus": "W"}, generators=[coal], buses=buses).replace(
        loads=rows("id bus peak_mw", ("w", "W", 48), ("e", "E", 50)),
        lines=rows("id from_bus to_bus", ("tie", "W", "E")),
    )
    assert by_area(case) == pytest.approx({"W": 0, "E": 6})
    assert by_area(case.vary({"operation.shedding": "proportional"})) == pytest.approx(
        {"W": 5, "E": 5}, abs=0.01
    )


def meshed(seed):
    """Six buses in three areas, on a ring with two chords whose ratings bind."""
    random, names = np.random.default_rng(seed), "ABCDEF"
    ends = ("AB", "BC", "CD", "DE", "EF", "FA", "AD", "BE")
    return {
        "buses": [{"id": bus, "area": "xxyyzz"[k]} for k, bus in enumerate(names)],
        "lines": [
            {"id": pair, "from_bus": pair[0], "to_bus": pair[1], "reactance_pu": random.uniform(0.1, 0.3)}
            | {"rating_mw": random.uniform(10, 60)}
            | (timed(0.8) if pair in ("CD", "DE", "AD") else {})
            for pair in ends
        ],
        "loads": [{"id": f"load {bus}", "bus": bus, "peak_mw": random.uniform(10, 50)} for bus in names],
        "generators": [
            {"id": f"unit {bus}", "bus": bus, "capacity_mw": random.uniform(40, 100)} | timed(0.7)
            for bus in random.permutation(list(names))[:3].tolist()
        ],
    }


@pytest.mark.parametrize("shedding", RULES)
@pytest.mark.parametrize("seed", range(3))
def test_no_result_depends_on_the_order_or_the_names_of_rows(seed, shedding):
    tables, random = meshed(seed), np.random.default_rng(seed)
    before = firmgas.assess(firmgas.Case.from_frames(operation={"shedding": shedding}, **tables), EXACT)
    in_order = firmgas.assess(firmgas.Case.from_frames(**tables), EXACT)
    assert before.eens_mwh.value == pytest.approx(in_order.eens_mwh.value)
    assert sum(by(before, "by_area", "eens_mwh", "area").values()) == pytest.approx(before.eens_mwh.value)
    names = dict(zip("ABCDEFxyz", [*random.permutation(list("ABCDEF")).tolist(), *"zxy"], strict=True))
    changed = {
        table: [{key: names.get(cell, cell) for key, cell in row.items()} for row in random.permutation(own)]
        for table, own in tables.items()
    }
    after = firmgas.assess(firmgas.Case.from_frames(operation={"shedding": shedding}, **changed), EXACT)
    for table, key in ("by_bus", "bus"), ("by_area", "area"):
        for column in "lolp", "eens_mwh":
            expected = {names[name]: value for name, value in by(before, table, column, key).items()}
            assert by(after, table, column, key) == pytest.approx(expected, abs=1e-5), (table, column)


@pytest.mark.parametrize(
    ("tables", "words"),
    [({"lines": None}, "one node"), ({"buses": rows("id", ("N",), ("S1",), ("S2",), ("E",))}, "needs it")],
)
def test_local_sharing_needs_lines_and_areas(tables, words):
    with pytest.raises(firmgas.CaseError, match=words):
        three_areas("local", **tables)


def test_the_terminal_and_the_files_show_the_areas(tmp_path, capsys, monkeypatch):
    three_areas("local").save(tmp_path / "case")
    monkeypatch.setattr(
        "sys.argv", ["firmgas", "run", str(tmp_path / "case"), "--out", str(tmp_path / "out")]
    )
    with pytest.raises(SystemExit, match="0"):
        main()
    assert "By area" in capsys.readouterr().out
    assert "north" in (tmp_path / "out" / "by_area.csv").read_text()
    assert "By area" in (tmp_path / "out" / "report.html").read_text(encoding="utf-8")


@pytest.mark.parametrize(("countries", "has_areas"), [(("DE", "FR"), True), (("DE", "DE"), False)])
def test_the_countries_of_a_pypsa_network_become_areas(countries, has_areas, tmp_path):
    (tmp_path / "buses.csv").write_text("name,country\na,{}\nb,{}\n".format(*countries))
    (tmp_path / "lines.csv").write_text("name,bus0,bus1,x,s_nom\nab,a,b,0.1,50\n")
    (tmp_path / "loads.csv").write_text("name,bus,p_set\nd,a,10\n")
    areas = firmgas.import_case("pypsa", tmp_path).case.buses["area"]
    assert [each for each in areas.dropna() if each] == list(countries) * has_areas


@pytest.mark.parametrize(
    ("area", "words"), [(None, "leave its lost load out"), ("South", "only in letter case")]
)
def test_a_bus_that_misses_its_area_draws_a_warning(area, words):
    buses = rows("id area", ("N", "north"), ("S1", "south"), ("S2", area), ("E", "east"))
    (warning,) = three_areas("proportional", buses=buses).warnings
    assert (warning.row, warning.column, words in warning.message) == (3, "area", True)
