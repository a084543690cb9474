"""A case hands out plain frames, and no edit of one reaches the case."""

import pandas as pd
import pytest

import firmgas

CASE = firmgas.load_case("munoz-11")


@pytest.mark.parametrize(
    "edit",
    [
        'table["length_km"] *= 2',
        'table.loc[0, "length_km"] = 5.0',
        'table.at[0, "id"] = "other"',
        'table.update({"length_km": [5.0]})',
        "table.drop(0, inplace=True)",
    ],
)
def test_an_edit_changes_the_copy_and_not_the_case(edit):
    before, table = CASE.pipes.copy(deep=True), CASE.pipes
    exec(edit, {"table": table})
    assert type(table) is pd.DataFrame and not table.equals(before)
    pd.testing.assert_frame_equal(CASE.pipes, before)


def test_an_edited_table_makes_a_new_case():
    demands = CASE.gas_demands
    demands["flow_nm3_h"] *= 2
    assert CASE.replace(gas_demands=demands) == CASE.vary({"gas_demand_scale": 2})


def test_assigning_a_table_says_how_to_change_a_case():
    with pytest.raises(AttributeError, match=r'case\.add\("pipes"'):
        CASE.pipes = CASE.pipes[:3]
