"""The shipped data sets."""

import pytest

import evmodels as evm

SHAPES = {
    "nyc_marathon": (48, 3),
    "uccle": (35, 5),
    "fox": (33, 3),
    "portpirie": (65, 2),
    "sealevel": (81, 3),
    "fremantle": (86, 3),
    "wind": (6574, 12),
    "rain": (17531, 1),
    "wavesurge": (2894, 2),
    "winter": (532, 5),
    "venice": (51, 11),
    "clemson": (33148, 1),
    "warming": (139, 2),
}


def test_each_set_is_listed_with_its_source_and_loads():
    listing = evm.datasets.available()
    assert {name: evm.datasets.load(name).shape for name in listing.index} == SHAPES
    assert (listing[["description", "units", "source"]].map(len) > 0).all(axis=None)


def test_the_marathon_is_ordered_and_leaves_out_the_virtual_race():
    races = evm.datasets.load("nyc_marathon").set_index("year")
    assert (races["men"] < races["women"]).all()
    assert races.index.max() == 2019
    assert races.loc[2011, "men"] == pytest.approx(125.1)  # 2:05:06


def test_a_misspelt_name():
    with pytest.raises(evm.DataError, match="Did you mean 'portpirie'"):
        evm.datasets.load("port_pirie")
