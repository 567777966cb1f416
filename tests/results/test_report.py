"""The report holds what a checker needs, and nothing that runs or is fetched."""

import hashlib
import warnings
from html.parser import HTMLParser

import matplotlib.pyplot as plt
import numpy as np
import pytest

import evmodels as evm

from ..models.test_every_model import NAMED, clean

PIRIE, WIND = evm.datasets.load("portpirie").set_index("year"), evm.datasets.load("wind")
HOSTILE = "<script>alert(1)</script>\"' onload=x $\\é"


class Page(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.tags, self.images, self.words = set(), [], []
        self.feed(path.read_text("utf-8"))
        self.text = " ".join(" ".join(self.words).split())

    def handle_starttag(self, tag, attrs):
        self.tags.add(tag)
        assert not {"href", "onload"} & set(dict(attrs))
        if tag == "img":
            assert dict(attrs)["src"].startswith("data:image/png;base64,")
            self.images.append(dict(attrs)["alt"])

    def handle_data(self, data):
        self.words.append(data)


def test_contents(tmp_path):
    levels = PIRIE["sealevel"].mask(PIRIE.index.isin([1930, 1931, 1932, 1950]))
    with pytest.warns(evm.DataWarning, match="tied at its least") as caught:
        res = evm.GEV(levels.clip(3.75), missing="drop").fit("lmoments")
    with pytest.warns(evm.ExtrapolationWarning), pytest.warns(evm.DataWarning):
        first, second = (res.report(tmp_path / f"{i}.html", [100, 5000]) for i in "ab")
    assert first.read_bytes() == second.read_bytes() and not plt.get_fignums()
    text = Page(first).text
    warned = text[text.index("Warnings") : text.index("Levels")]
    assert str(caught[0].message) in warned and "5,000 years is 82 times" in warned
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        row = res.return_level([100, 5000], rng=0).iloc[0]
    assert " ".join(f"{x:.5g}" for x in row) in text
    assert "61 were used. 4 were left out for missing values: 1930 to 1932, 1950." in text
    assert hashlib.sha256(levels.clip(3.75).dropna().to_numpy().tobytes()).hexdigest() in text
    assert "evm.GEV(data, missing='drop')" in text and "model.fit(method='lmoments')" in text
    assert f"evmodels {evm.__version__}" in text and f"numpy {np.__version__}" in text


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("name", NAMED)
def test_every_model_reports_and_text_stays_text(name, tmp_path):
    case, names = NAMED[name], {"a": HOSTILE, "b": "<b>b", "year": "<i>year"}
    a, b, year = (f"Q({x!r})" for x in names.values())
    res = case.fit(clean().rename(columns=names), (a, b), year)
    quick = {} if name == "AutoModel" else {"method": "delta"}
    page = Page(res.report(tmp_path / "study.html", title=HOSTILE, **quick))
    assert not page.tags & {"script", "b", "i", "link", "a"}
    assert page.text.count(HOSTILE) > 3 and "There are none" not in page.text
    for plot in ("P-P", "Q-Q", "Return levels"):
        assert any(plot in title for title in page.images)


def test_a_fit_without_levels_still_reports(tmp_path):
    undated = evm.GPD(WIND["VAL"].to_numpy(), 24, run=2).fit()
    assert "There are none. The number of rows" in Page(undated.report(tmp_path / "a.html")).text
    contour = evm.EnvironmentalContour(WIND[["VAL", "DUB"]]).fit()
    assert len(Page(contour.report(tmp_path / "b.html")).images) >= 3


def test_a_path_is_checked_first(tmp_path):
    res = evm.GEV(PIRIE["sealevel"]).fit()
    with pytest.raises(evm.DataError, match="HTML file"):
        res.report(tmp_path / "record.csv")
    with pytest.raises(evm.DataError, match="no folder"):
        res.report(tmp_path / "absent" / "study.html")
    assert not list(tmp_path.iterdir())
