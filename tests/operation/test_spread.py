"""The bound on shedding where only the plants' total is known, against caps drawn at random."""

import numpy as np
import pytest

import firmgas
from coupling.operation.screening.shedding import Shedding
from coupling.states.quantities import Quantities
from coupling.system.sites import Sites
from firmgas.runtime.options import StudySettings


@pytest.mark.parametrize("seed", range(4))
def test_no_spread_of_a_total_sheds_more_than_its_bound(seed):
    rng, case = np.random.default_rng(seed), firmgas.load_case("rts-79-belgian")
    case = case.replace(lines=case.lines.assign(rating_mw=case.lines["rating_mw"] * 0.45))
    sites = Sites(StudySettings().variant(case, firmgas.Sampling()))
    quantities, shedding, count = Quantities(sites), Shedding(sites), 20
    levels = [rng.choice(each.outage.amounts[:2], count) for each in quantities.columns]
    tops = np.array([each.outage.amounts[0] for each in quantities.columns])[:, None]
    amounts = np.where(rng.random((len(tops), count)) < 0.2, levels, tops)
    hours = quantities.hours(amounts, np.full(count, sites.variant.system.load_mw.argmax()), 1.0)
    high_mw = rng.uniform(100, 500, (count, len(sites.plant_nodes)))
    low_mw = high_mw * rng.choice([0, 0.3], high_mw.shape)
    tighter = 0
    for _ in range(5):
        caps_mw = low_mw + (high_mw - low_mw) * rng.random(high_mw.shape) ** 2
        bound_mw = shedding.most_shed_mw(hours, low_mw, high_mw, caps_mw.sum(axis=1))
        assert (shedding.shed_mw(hours, caps_mw).sum(axis=1) <= bound_mw + 1e-2).all()
        tighter += (bound_mw < shedding.shed_mw(hours, low_mw).sum(axis=1) - 1).sum()
    assert tighter >= count
