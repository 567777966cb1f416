"""Habits that users bring from pandas, patsy and statsmodels."""

import csv
import io

import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal

import evmodels as evm

WIND = evm.datasets.load("wind")["DUB"]
MONTHLY = WIND.resample("MS").max()
TIMES = MONTHLY.index


def test_a_row_is_newdata_and_the_callers_q_is_not_patsys():
    Q = MONTHLY.to_numpy()
    frame = pd.DataFrame({"flow": Q, "the year": TIMES.year})
    res = evm.GEV.from_formula('flow ~ np.log(Q("the year"))', frame).fit()
    assert_frame_equal(res.predict(frame.iloc[7]), res.predict().iloc[[7]], check_index_type=False)


def test_acer_takes_the_arguments_of_return_level_in_the_common_order():
    res = evm.ACER(WIND, k=3).fit()
    assert_frame_equal(
        res.return_level(50, None, 0.1, "delta"), res.return_level(50, alpha=0.1, method="delta")
    )
    with pytest.raises(evm.DataError, match="no covariates"):
        res.return_period(35, {"year": [2000]})


def test_summary_has_statsmodels_csv_tables_and_extra_text():
    res = evm.GEV.from_formula("DUB ~ bs(t, df=3)", {"DUB": MONTHLY, "t": TIMES.month}).fit()
    summary = res.summary()
    summary.add_extra_txt(["Checked, twice."])
    rows = list(csv.reader(io.StringIO(summary.as_csv())))
    cells = {row[0]: row[1:] for row in rows if row}
    assert_allclose([float(cells[name][0]) for name in res.params.index], res.params, rtol=1e-4)
    assert rows[-1] == ["Checked, twice."] and "Checked, twice." in summary.as_text()
    header, first = summary.tables[1].data[:2]
    assert len(header) == len(first) and header[1] == "coef"
