"""Pickles of earlier releases load, and new ones name nothing internal."""

import gzip
import io
import pickle

import pytest
from hypothesis import given
from hypothesis import strategies as st

import firmgas
from tests.radial import brute_force, radial_case
from tests.test_stored import EXACT, STORED

PACKAGES = ("firmgas", "cases", "coupling", "gasnet", "electric", "solvers")


class PublicOnly(pickle.Unpickler):
    def find_class(self, module, name):
        if module.partition(".")[0] in PACKAGES:
            assert module == "firmgas" and name in firmgas.__all__, (module, name)
        return super().find_class(module, name)


def again(value):
    return PublicOnly(io.BytesIO(pickle.dumps(value))).load()


@pytest.fixture(params=["d533fae", "fce62f6"])
def stored(request):
    """Pickled by that release."""
    return pickle.loads(gzip.decompress((STORED / f"pickles-{request.param}.pickle.gz").read_bytes()))


def test_an_earlier_case_is_whole_and_can_be_studied(stored):
    case, hourly = stored["case"], stored["hourly"]
    assert case == radial_case() == again(case) and not case.warnings and case.deliveries.empty
    assert firmgas.assess(case, stored["method"]).eens_mwh.value == pytest.approx(brute_force()["eens_mwh"])
    assert firmgas.assess(hourly, EXACT).eens_mwh.value == pytest.approx(0.1 * (8 + 4))
    assert hourly.generators["owner"].tolist() == ["Town"] and hourly.warnings[0].column == "owner"
    assert (
        case.add("loads", id="more", peak_mw=1).vary({"gas.linepack_fill": 0.5}).gas["linepack_fill"] == 0.5
    )


def test_a_column_that_has_since_joined_the_format_is_read_as_it_now_is(stored):
    assert stored["stocked"].generators["stock_mwh"].tolist() == [25]
    assert not stored["stocked"].warnings


def test_earlier_results_load(stored, tmp_path):
    result = stored["result"]
    assert result.eens_mwh == stored["eens_mwh"] == stored.get("indices", result.indices).eens_mwh
    assert result.eens_mwh.value == pytest.approx(brute_force()["eens_mwh"])
    assert firmgas.load_result(result.save(tmp_path)) == result
    # 40,000 Nm³/h less 20,000 for the town, at 10 kWh/Nm³ and half of that as power.
    assert stored["state"].gas_fired_mw == pytest.approx(100, abs=0.01)


def test_every_public_class_goes_by_its_public_name():
    classes = [each for name in firmgas.__all__ if isinstance(each := getattr(firmgas, name), type)]
    assert len(classes) > 20 and list(map(again, classes)) == classes


def test_new_pickles_name_nothing_internal():
    result = firmgas.assess(radial_case(), EXACT)
    values = [result, result.indices, result.eens_mwh, firmgas.solve_gas(radial_case()), firmgas.Sequential()]
    assert again(values) == values
    assert again(firmgas.Interrupted(result)).result == result
    assert again(firmgas.availability(mttf_h=9, mttr_h=1)).steady.value == pytest.approx(0.9)


@pytest.mark.parametrize("name", ["utility", "five-substations", "synthetic-wind", "rts-79-belgian"])
def test_a_case_keeps_its_warnings_and_its_rows(name):
    case = firmgas.load_case(name).add("facilities", id="unused", availability=0.9)
    assert again(case) == case and again(case).warnings == case.warnings != ()


@given(
    st.lists(st.sampled_from(["3.0", "3", "Total", "=1", "'a", "é"]), min_size=1, unique=True),
    st.floats(1, 1e4),
)
def test_ids_and_numbers_come_back_as_they_were(ids, peak_mw):
    case = firmgas.Case.from_frames(loads=[{"id": each, "peak_mw": peak_mw} for each in ids])
    assert again(case) == case and again(case).loads.equals(case.loads)


def test_a_newer_format_is_refused(monkeypatch):
    result = firmgas.load_result(STORED / "result-1.json")
    with monkeypatch.context() as patch:
        patch.setattr("cases.pickling.FORMAT", 2)
        patch.setitem(result._document, "format", 2)
        pickles = pickle.dumps(radial_case()), pickle.dumps(result)
    for each in pickles:
        with pytest.raises(ValueError, match="Upgrade"):
            pickle.loads(each)
