import json

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import geoac as ga
from geoac.rates import smr

CASES = pd.DataFrame({"young": [9, 1], "old": [10, 90]}, index=["college", "resort"])
PEOPLE = pd.DataFrame({"young": [9000, 1000], "old": [1000, 9000]}, index=["college", "resort"])


def test_strata_remove_a_difference_that_is_only_age():
    assert smr(CASES.sum(axis=1), PEOPLE.sum(axis=1)).verdict == "risk varies"
    found = smr(CASES, PEOPLE.iloc[::-1, ::-1])
    assert found.table["smr"].tolist() == pytest.approx([100, 100])
    assert (found.verdict, found.pvalue) == ("no pattern", 1)


def test_strata_with_other_names_pair_in_order_with_a_note():
    found = smr(CASES, PEOPLE.add_prefix("pop_"))
    assert "young with pop_young" in found.notes[0]
    assert smr(CASES.to_numpy(), PEOPLE.to_numpy()).chi2 == found.chi2


def test_intervals_and_tests_agree_with_scipy():
    observed, expected = np.array([0, 1, 10, 39]), np.array([4.2, 0.3, 10.0, 8.7])
    found = smr(observed, expected=expected, simulations=0, correction="bonferroni")
    table = found.table
    # Garwood's limits for 0, 1 and 10 events, as in the usual tables.
    np.testing.assert_allclose((table["low"] * expected)[:3] / 100, [0, 0.025, 4.795], atol=5e-4)
    np.testing.assert_allclose(
        (table["high"] * expected)[:3] / 100, [3.689, 5.572, 18.39], atol=5e-4
    )
    tails = stats.poisson.cdf(observed, expected), stats.poisson.sf(observed - 1, expected)
    np.testing.assert_allclose(table["pvalue"], np.minimum(1, 2 * np.minimum(*tails)))
    np.testing.assert_allclose(table["chi2_pvalue"], stats.chi2.sf(table["chi2"], 1))
    assert table["chi2"][1] == pytest.approx(0.7**2 / 0.3)
    assert table["label"].tolist() == ["not significant"] * 3 + ["high"]
    peer = stats.chisquare(observed, expected * observed.sum() / expected.sum())
    assert (found.chi2, found.pvalue) == pytest.approx((peer.statistic, peer.pvalue))


def test_sparse_counts_at_one_risk_are_flagged_at_the_stated_rate():
    rng = np.random.default_rng(0)
    people = rng.lognormal(6, 1.5, 40)
    found = [smr(rng.poisson(people / 1500), people, simulations=39, seed=k) for k in range(200)]
    assert 3 <= sum(one.verdict == "risk varies" for one in found) <= 19
    assert sum(one.table["label"].isin(["high", "low"]).any() for one in found) <= 10


def test_row_order_and_workers_change_nothing():
    zones = ga.datasets.load("sids").set_index("NAME")
    cases, births = zones["SID74"] // 3, zones["BIR74"]
    found = smr(cases, births, workers=1)
    shuffled = smr(cases.sample(frac=1, random_state=0), births, workers=3)
    assert found.pvalue == shuffled.pvalue
    pd.testing.assert_frame_equal(found.table, shuffled.table.loc[zones.index])


def test_empty_zones_are_refused_or_dropped_with_a_note():
    cases, people = [5, 2, 7, 1], [100, 0, 100, np.nan]
    with pytest.raises(ga.GeoacError, match=r"missing in 1 \(ids 3\).*is 0 in 1 \(ids 1\)"):
        smr(cases, people)
    with pytest.warns(ga.GeoacWarning, match="Dropped 2 of 4 zones with no rate, holding 3 cases"):
        found = smr(cases, people, missing="drop")
    assert found.table["label"][[1, 3]].tolist() == ["no data"] * 2
    assert (found.n, found.table["expected"][0]) == (2, 6)
    assert json.loads(json.dumps(found.to_dict(), allow_nan=False))["table"][1]["pvalue"] is None


def test_a_zone_that_expects_nothing_has_no_smr():
    table = smr([[0, 0], [0, 4], [0, 6]], [[50, 0], [50, 50], [50, 50]]).table
    assert table.loc[0, ["smr", "pvalue"]].isna().all()


def test_fractions_of_cases_draw_a_warning():
    with pytest.warns(ga.GeoacWarning, match="not whole numbers"):
        smr([0.5, 2.5], [100, 100])


@pytest.mark.parametrize(
    ("arguments", "options", "message"),
    [
        (([1, 2],), {}, "either"),
        (([1, 2], [3, 4]), {"expected": [1, 1]}, "either"),
        (([1, -9], [3, 4]), {}, "negative"),
        (([0, 0], [3, 4]), {}, "no cases"),
        (([1, "<5"], [3, 4]), {}, "text"),
        (([1, 2], [3, 4]), {"alpha": 5}, "alpha="),
        (("cases", "people"), {}, "one column"),
        ((CASES["old"], PEOPLE), {}, "each stratum"),
        ((CASES, PEOPLE.set_axis(["old", "older"], axis=1)), {}, "only some names"),
        ((CASES, PEOPLE.assign(young=[0, 5])), {}, "cases but no population"),
        ((CASES, PEOPLE.reset_index(drop=True)), {}, "do not match"),
    ],
)
def test_bad_input_is_refused(arguments, options, message):
    with pytest.raises(ga.GeoacError, match=message):
        smr(*arguments, **options)
