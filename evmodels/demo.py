"""``python -m evmodels.demo``: fit the New York marathon's winning times and save the plots."""

from __future__ import annotations

import argparse

import evmodels as evm


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m evmodels.demo", description=__doc__)
    parser.add_argument("figure", nargs="?", default="marathon.png", help="the file to write")
    figure = parser.parse_args().figure
    races = evm.datasets.load("nyc_marathon").query("year >= 1979")
    trends = ["men ~ year", "women ~ year"]
    res = evm.RestrictedLogistic.from_formula(trends, races, c="ordered").fit()
    print(res.summary())
    res.plot_diagnostics().savefig(figure)
    print(f"The diagnostic plots are in {figure}")


if __name__ == "__main__":
    main()
