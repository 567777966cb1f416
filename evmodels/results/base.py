"""What every results object has, with or without a likelihood."""

from __future__ import annotations

import inspect
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from statsmodels.tools.sm_exceptions import ConvergenceWarning

from .. import plots
from .._typing import Array, Figure, Seed
from .._version import versioned
from ..base.call import Call
from ..base.model import Model
from ..dependence.arguments import MAX_SIMULATED, in_batches
from ..distributions.margins import Margin
from ..errors import (
    DataError,
    KeywordError,
    check_alpha,
    check_choice,
    check_count,
    check_limit,
    checked,
    held_warnings,
    suggest,
    warn,
)
from ..inference.groups import Groups
from ..inference.rows import Rows
from ..inference.seeds import generator
from ..inference.uncertainty import Delta, Draws, Profile, Quantity, Uncertainty
from ..inference.uncertainty.workers import WORKERS, each, working
from ..resampling.replicates import Replicates, Resampler
from ..series.recurrence import ANNUAL
from . import probability_plots
from . import report as reports
from .probability_plots import Part
from .records import Asked, Bootstrap, TestResult
from .summary import Summary, end_point_note


@checked
@versioned
class Results:
    """A fitted model.

    Attributes
    ----------
    model : Model
    converged : bool
        False if the fit failed or cannot be trusted. The summary's notes say why.
    notes : list of str
        What the user must know about the data and the fit.
    """

    #: The default method of ``conf_int``, and the convention of a bootstrap's percentiles.
    _parameter_method, _convention = "wald", "linear"
    #: The degrees of freedom of the standard errors.
    _freedom: Any = np.inf
    #: How ``fit`` was called.
    _call = Call()

    def __init__(self, model: Any) -> None:
        self.model: Model = model
        self.converged = True
        self.notes: list[str] = list(model.data.notes)
        self._caveats: dict[str, type[Warning]] = {}

    def _flag(self, message: str, trusted: bool = False) -> None:
        """Warn, and say the same in the summary. Unless ``trusted``, the fit has not converged."""
        self.converged = self.converged and trusted
        self.notes.append(message)
        warn(message)

    def _recall_failure(self) -> None:
        """Warn again when numbers are taken from a fit that cannot be trusted."""
        if not self.converged:
            warn("This comes from a fit that cannot be trusted: see the notes in its summary.")

    def _caveat(self, message: str, category: type[Warning] = ConvergenceWarning) -> None:
        """Warn of a doubt now, in the summary, and at every level and probability."""
        self._caveats[message] = category
        self.notes.append(message)
        warn(message, category)

    def _recall_doubts(self) -> None:
        """Warn again of all that bears on a level or a probability."""
        self._recall_failure()
        for message, category in self._caveats.items():
            warn(message, category)

    @property
    def nobs(self) -> int:
        """The number of rows fitted."""
        return self.model.data.nobs

    @property
    def params(self) -> pd.Series:
        """The estimates."""
        raise NotImplementedError

    @property
    def _signs(self) -> Sequence[float] | Array:
        """For each response, 1 if its upper tail is the extreme one and -1 if its lower."""
        raise NotImplementedError

    # Rows

    @property
    def _covariates(self) -> list[str]:
        """The columns on which the fit depends."""
        return []

    @property
    def _groups(self) -> Groups | None:
        """The groups of the fitted rows, if ``fit`` was given any."""
        return None

    @property
    def _record_groups(self) -> Groups | None:
        """Those of all the record's rows, with which to fit it again."""
        return self._groups and self._groups.whole

    def _rows(self, newdata: Any = None, watch: bool = True) -> Rows:
        """The designs at ``newdata``, or at the fitted rows."""
        if newdata is not None:
            raise DataError(f"{type(self.model).__name__} has no covariates. Leave newdata out.")
        return Rows([], self.model.data.index)

    def _one_row(self) -> Rows:
        """The row that stands for all, where there are no covariates."""
        return Rows([], pd.RangeIndex(1))

    def _chosen_rows(self, newdata: Any, what: str) -> Rows:
        """The rows for an answer that depends on covariates: ``newdata``, or one if it has none."""
        self._recall_doubts()
        if newdata is not None:
            return self._rows(newdata)
        if self._covariates:
            raise DataError(
                f"{what} depends on {', '.join(map(repr, self._covariates))}. Give the values "
                f"that you want in newdata, as in newdata={{{self._covariates[0]!r}: [...]}}."
            )
        return self._one_row()

    def _at_points(self, points: Any, newdata: Any) -> tuple[Array, Rows, bool]:
        """Pair points with rows of covariates, either of which may be a single one."""
        if newdata is None and self._covariates and hasattr(points, "keys"):
            newdata = points if set(self._covariates) <= set(points.keys()) else None
        values, flat = self.model.data.points(points)
        rows = self._chosen_rows(newdata, "The probability")
        if len(rows) == 1 and len(values) > 1:
            rows = replace(rows.take([0] * len(values)), index=pd.RangeIndex(len(values)))
        elif len(values) not in (1, len(rows)):
            raise DataError(
                f"There are {len(values)} points and {len(rows)} rows of newdata. Give as many of "
                "each, or one of either."
            )
        return np.broadcast_to(values, (len(rows), values.shape[1])), rows, flat and len(rows) == 1

    def _single_row(self, newdata: Any, what: str) -> Rows:
        rows = self._chosen_rows(newdata, what)
        if len(rows) != 1:
            raise DataError(f"{what} is for one row of newdata, not {len(rows)}.")
        return rows

    def _predict(self, newdata: Any) -> pd.DataFrame:
        index = self._rows().index if newdata is None else self.model.data.new_rows(newdata)[1]
        return pd.DataFrame(self.params.to_dict(), index)

    def predict(self, newdata: Any = None) -> pd.DataFrame:
        """Return the natural parameters for each row.

        Parameters
        ----------
        newdata : DataFrame or dict, optional
            Covariates. By default, the fitted rows.

        Returns
        -------
        DataFrame
            With the index of the data.

        Examples
        --------
        >>> import evmodels as evm
        >>> res = evm.GEV.from_formula("sealevel ~ year", evm.datasets.load("fremantle")).fit()
        >>> res.predict({"year": [1900, 1980]}).round(3)
             loc  scale  shape
        0  1.388  0.124 -0.125
        1  1.551  0.124 -0.125
        """
        return self._predict(newdata)

    # Intervals

    def _resampler(self, **scheme: Any) -> Resampler[Any]:
        """The bootstrap, given any of its arguments that choose what is resampled."""
        raise NotImplementedError

    def _replicates(
        self, nboot: int, rng: Seed, n_jobs: int | None, progress: bool, **scheme: Any
    ) -> Replicates[Any]:
        return self._resampler(**scheme)(nboot, rng, n_jobs, progress)

    def _resample(self, **options: Any) -> Array:
        """The coefficients of each refit that converged, for the arguments of ``bootstrap``."""
        return np.array(self._replicates(**options).refits)

    def _params_of(self, coefficients: Array) -> pd.DataFrame:
        """The ``params`` of each row of coefficients."""
        return pd.DataFrame(coefficients, columns=self.params.index)

    def _bootstrap(
        self, nboot: int, rng: Seed, n_jobs: int | None, progress: bool, **scheme: Any
    ) -> Bootstrap:
        self._recall_failure()
        found = self._resample(nboot=nboot, rng=rng, n_jobs=n_jobs, progress=progress, **scheme)
        return Bootstrap(self._params_of(found), nboot - len(found), found)

    def bootstrap(
        self, nboot: int = 1000, rng: Seed = None, n_jobs: int | None = None, progress: bool = True
    ) -> Bootstrap:
        """Refit the model to new samples.

        A likelihood model simulates them, and chooses any smoothing anew each time. With
        ``groups`` it resamples whole groups instead, and holds the smoothing.
        ``MaxLinear`` resamples the rows, which does not assume that the model is right.

        Parameters
        ----------
        nboot : int
            The number of samples, at most 100,000.
        rng : int or Generator, optional
        n_jobs : int, optional
            joblib's number of workers. The result does not depend on it.
        progress : bool
            Show a progress bar when the work is long.

        Returns
        -------
        Bootstrap
            With ``params``, ``bse``, ``conf_int()`` and ``failed``.

        Examples
        --------
        >>> import evmodels as evm
        >>> res = evm.GEV(evm.datasets.load("portpirie")["sealevel"]).fit()
        >>> res.bootstrap(50, rng=1).params.shape
        (50, 3)
        """
        return self._bootstrap(nboot, rng, n_jobs, progress)

    @property
    def _draw_options(self) -> dict[str, Any]:
        """The keywords of ``method="bootstrap"``, with their defaults."""
        return {k: p.default for k, p in inspect.signature(self.bootstrap).parameters.items()}

    def _need_profile(self) -> None:
        """Refuse a profile likelihood, unless the fit has one."""
        raise DataError(
            f"{type(self.model).__name__} has no likelihood, and so no profile. Use "
            "method='bootstrap'."
        )

    def _check_options(self, options: dict[str, Any], refusal: str = "") -> None:
        """Refuse keywords other than the bootstrap's, or with a ``refusal`` than its workers'."""
        for keyword in options:
            if keyword not in self._draw_options:
                known = ["alpha", "method", "newdata", *self._draw_options]
                raise KeywordError(f"There is no keyword {keyword!r}. {suggest(keyword, known)}")
            if refusal and keyword not in WORKERS:
                raise KeywordError(f"{keyword}= goes with method='bootstrap'. {refusal}")

    def _or(self, method: str | None, default: str) -> str:
        """The method of an interval: the user's, or else this fit's default."""
        return default if method is None else method

    def _uncertainty(self, alpha: float, method: str, options: dict[str, Any]) -> Uncertainty:
        """Read the choice of an interval."""
        if check_choice("method", method, ("delta", "wald", "profile", "bootstrap")) == "bootstrap":
            self._check_options(options)
            return Draws(alpha, self._draw_options | options, self._convention)
        self._check_options(options, f"Leave it out of method={method!r}.")
        if method != "profile":
            return Delta(alpha, self._freedom)
        self._need_profile()
        return Profile(alpha, self._freedom, **options)

    def _parameter(self, name: str) -> Quantity:
        """An entry of ``params``."""
        raise NotImplementedError

    def _interval_names(self, how: Uncertainty) -> list[str]:
        """The parameters that ``conf_int`` gives by default."""
        return list(self.params.index)

    def conf_int(
        self, alpha: float = 0.05, method: str | None = None, names: Any = None, **options: Any
    ) -> pd.DataFrame:
        """Return confidence intervals for the parameters.

        Parameters
        ----------
        alpha : float
            The intervals cover ``1 - alpha``.
        method : {"wald", "profile", "bootstrap"}, optional
            A Wald interval (also called ``"delta"``) is symmetric on the link scale, such as the
            log of a scale, and stays within the parameter's range. A profile holds the smoothing
            fixed and leaves out the coefficients of smooths. The default is the profile for the
            Ramos-Ledford models, the bootstrap for ``ACER`` and ``MaxLinear``, and else Wald.
            A Bayesian fit has credible intervals, and takes no method.
        names : str or list of str, optional
            The parameters wanted. By default, all.
        **options
            For the bootstrap, the arguments of :meth:`bootstrap`; for a profile, its ``n_jobs``
            and ``progress``.

        Returns
        -------
        DataFrame
            ``lower`` and ``upper``.

        Examples
        --------
        >>> import evmodels as evm
        >>> res = evm.GEV(evm.datasets.load("portpirie")["sealevel"]).fit()
        >>> res.conf_int(method="profile", names="shape").round(3)
               lower  upper
        shape -0.218   0.17
        """
        how = self._uncertainty(alpha, self._or(method, self._parameter_method), options)
        if names is None:
            names = self._interval_names(how)
        names, known = [names] if isinstance(names, str) else list(names), self.params.index
        for name in names:
            if name not in known:
                raise DataError(f"There is no parameter {name!r}. {suggest(name, known)}")
        with how.at_work():
            limits = each(lambda name: how.band(self._parameter(name))[1:, 0], names, how.method)
        return pd.DataFrame(limits, names, ["lower", "upper"], dtype=float)

    # Simulation and the test of fit

    def _simulate(self, rows: Rows, nsim: int, rng: np.random.Generator) -> Array:
        """``nsim`` draws for the rows, sample after sample, with a column for each response."""
        raise NotImplementedError

    @property
    def _simulated_names(self) -> list[str]:
        return self.model.data.names

    def simulate(self, nsim: int = 1, rng: Seed = None, newdata: Any = None) -> pd.DataFrame:
        """Draw new samples from the fitted model, in the data's units.

        Parameters
        ----------
        nsim : int
            The number of samples, each with one draw for each row.
        rng : int or Generator, optional
        newdata : DataFrame or dict, optional
            Covariates. By default, the fitted rows.

        Returns
        -------
        DataFrame
            For one response, a column for each sample. For several, a column for each response,
            and the samples one below the other under the index level ``sample``.

        Examples
        --------
        >>> import evmodels as evm
        >>> res = evm.GEV(evm.datasets.load("portpirie")["sealevel"]).fit()
        >>> res.simulate(3, rng=1).shape
        (65, 3)
        """
        self._recall_failure()
        rows, names = self._rows(newdata), self._simulated_names
        draw = partial(self._simulate, rows, rng=generator(rng))
        nsim = check_count("nsim", nsim)
        if len(names) > 1:  # the index takes as much memory as one more response
            size = nsim * len(rows) * (len(names) + 1)
            check_limit("The number of values and labels", size, MAX_SIMULATED, "Draw in batches.")
        draws = in_batches(draw, nsim, len(rows) * len(names))
        if len(names) == 1:
            samples = pd.RangeIndex(nsim, name="sample")
            return pd.DataFrame(draws.reshape(nsim, -1).T, rows.index, samples, copy=False)
        own = pd.MultiIndex.from_arrays([rows.index.to_flat_index()])
        codes = [np.arange(nsim, dtype=np.int32).repeat(len(own)), np.tile(own.codes[0], nsim)]
        index = pd.MultiIndex(  # checking it would take more memory than the draws
            [range(nsim), *own.levels],
            codes,
            names=["sample", own.names[0]],
            verify_integrity=False,
        )
        return pd.DataFrame(draws, index, names, copy=False)

    def _misfits(self) -> tuple[float, Resampler[float]]:
        """The statistic of ``gof``, and the resampler of its values if the model is true."""
        raise NotImplementedError

    def gof(
        self, nboot: int = 199, rng: Seed = None, n_jobs: int | None = None, progress: bool = True
    ) -> TestResult:
        """Test the fit by the residuals' Anderson-Darling statistic, or ``MaxLinear``'s distance.

        The p-value comes from refits to simulated samples, so it allows for the estimation. They
        are rounded as the data are, and keep the fit's smoothing.
        With ``groups`` it comes from resamples of whole groups. For a
        Bayesian fit it is a posterior predictive one, which errs towards the model. The
        arguments are those of :meth:`bootstrap`.

        Returns
        -------
        statistic, pvalue : float
            A named tuple.

        Examples
        --------
        >>> import evmodels as evm
        >>> res = evm.GEV(evm.datasets.load("portpirie")["sealevel"]).fit()
        >>> res.gof(49, rng=1).pvalue > 0.05
        True
        """
        self._recall_failure()
        observed, resampler = self._misfits()
        null = resampler(nboot, rng, n_jobs, progress).refits
        return TestResult(observed, (1 + sum(x >= observed for x in null)) / (1 + len(null)))

    # P-P and Q-Q plots

    #: What the axes of the Q-Q plot show, and what ends the titles.
    _qq_scale, _subject = "Gumbel quantile", ""

    def _parts(self) -> dict[str, Part]:
        """The residuals, in the parts that the plots show."""
        raise NotImplementedError

    def pp_points(self, alpha: float = 0.05) -> pd.DataFrame:
        """Return the numbers of the P-P plot, with a pointwise ``1 - alpha`` envelope.

        Returns
        -------
        DataFrame
            ``expected``, ``observed``, ``lower`` and ``upper``, after ``part`` if the residuals
            have several. For a likelihood model of a pair these are the two responses and
            ``"joint"``, the second given the first. For other models they are those of ``resid``.

        Examples
        --------
        >>> import evmodels as evm
        >>> evm.GEV(evm.datasets.load("portpirie")["sealevel"]).fit().pp_points().shape
        (65, 4)
        """
        return probability_plots.pp_points(self._parts(), alpha)

    def qq_points(self, alpha: float = 0.05) -> pd.DataFrame:
        """Return :meth:`pp_points` as quantiles, on a scale where extreme values are large."""
        return probability_plots.qq_points(self._parts(), alpha)

    def plot_pp(self, part: str | None = None, alpha: float = 0.05, ax: Any = None) -> Figure:
        """Draw :meth:`pp_points`: all, one ``part``, the ``"margins"`` or the ``"angular"`` ones.

        Examples
        --------
        >>> import evmodels as evm
        >>> res = evm.BivariateEV(evm.datasets.load("fox")[["berlin", "wright"]]).fit()
        >>> figure = res.plot_pp("margins")
        """
        points, kind = self.pp_points(alpha), "P-P plot" + self._subject
        return probability_plots.plot(self._parts(), points, part, kind, "probability", ax)

    def plot_qq(self, part: str | None = None, alpha: float = 0.05, ax: Any = None) -> Figure:
        """Draw :meth:`qq_points`, with the arguments of :meth:`plot_pp`."""
        points, kind = self.qq_points(alpha), "Q-Q plot" + self._subject
        return probability_plots.plot(self._parts(), points, part, kind, self._qq_scale, ax)

    # The summary and the plots

    def _facts(self) -> list[tuple[str, Any]]:
        """The labels and values at the top of the summary."""
        names = ", ".join(self.model.data.names)
        return [("Response", names), ("Observations", self.nobs), ("Converged", self.converged)]

    def _tables(self, alpha: float) -> list[pd.DataFrame]:
        """The tables of the summary."""
        return []

    def _remarks(self) -> list[str]:
        """The notes of the summary. Override this for any that are costly to work out."""
        return list(self.notes)

    def _level_notes(self) -> list[str]:
        """What the record says against the fit's levels."""
        return []

    def _fitted_tails(self) -> list[Margin]:
        """Each response's fitted distribution at the fitted rows, for its end point."""
        return []

    def summary(
        self, alpha: float = 0.05, *, n_jobs: int | None = None, progress: bool = True
    ) -> Summary:
        """Summarise the fit, with a note for each thing that needs attention.

        Parameters
        ----------
        alpha : float
            The intervals cover ``1 - alpha``.
        n_jobs, progress
            As for :meth:`bootstrap`, where this takes further fits.

        Returns
        -------
        statsmodels.iolib.summary.Summary
            Print it, or call its ``as_html()`` or ``as_latex()``.

        Examples
        --------
        >>> import evmodels as evm
        >>> res = evm.GEV(evm.datasets.load("portpirie")["sealevel"]).fit()
        >>> "shape" in res.summary().as_text()
        True
        """
        with working(n_jobs, progress):
            tables, facts, notes = self._tables(check_alpha(alpha)), self._facts(), self._remarks()
            notes += self._level_notes()
        title = f"{type(self.model).__name__} results"
        settled = self.converged and self._or(None, "") != "posterior"  # which has many ends
        ends = [end_point_note(tail) for tail in (self._fitted_tails() if settled else [])]
        found = Summary(title, facts, tables, notes + [x for x in ends if x])
        self._summary = found.as_html() if alpha == 0.05 else self._summary
        return found

    #: Whether the summary refits or resamples, and its HTML once it has been made.
    _slow_summary: Any = False
    _summary = ""

    def _estimates(self) -> pd.DataFrame:
        """What is known of the parameters with no further work."""
        return self.params.to_frame("coef")

    def _repr_html_(self) -> str:
        """What a notebook shows: the summary, or the part of it that takes no time."""
        if self._summary:
            return self._summary
        with held_warnings():
            if not self._slow_summary:
                return self.summary().as_html()
            notes = [*self.notes, "Call summary() for the rest, which takes further fits."]
            title = f"{type(self.model).__name__} results"
            return Summary(title, Results._facts(self), [self._estimates()], notes).as_html()

    def _panels(self) -> list[Callable[..., Any]]:
        """The panels of ``plot_diagnostics``: functions that draw on their keyword ``ax``."""
        return []

    def plot_diagnostics(
        self, ax: Any = None, *, n_jobs: int | None = None, progress: bool = True
    ) -> Figure:
        """Draw the model's main diagnostic plots in one figure.

        Parameters
        ----------
        ax : array of Axes, optional
            One for each panel. A single Axes is divided into panels.
        n_jobs, progress
            As for :meth:`bootstrap`, where this takes further fits.

        Returns
        -------
        Figure

        Examples
        --------
        >>> import evmodels as evm
        >>> res = evm.GEV(evm.datasets.load("portpirie")["sealevel"]).fit()
        >>> figure = res.plot_diagnostics()
        """
        with working(n_jobs, progress):
            return plots.common.panels(self._panels(), ax)

    # The report

    def _report_tables(self, periods: Array, newdata: Any, asked: Asked) -> reports.Tables:
        """The levels, given ``alpha``, the method and its options."""
        return {}

    def _report_panels(
        self, periods: Array, newdata: Any, asked: Asked
    ) -> list[Callable[..., Any]]:
        panels = self._panels()
        drawn = {getattr(panel, "func", panel).__name__ for panel in panels}
        names = [x for x in ("plot_pp", "plot_qq") if x not in drawn]
        return [getattr(self, name) for name in names] + panels

    def _report_data(self) -> str:
        return reports.data_section(self.model.record, self.nobs)

    def report(
        self,
        path: str | Path,
        periods: Any = (10, 20, 50, 100),
        newdata: Any = None,
        alpha: float = 0.05,
        method: str | None = None,
        *,
        title: str | None = None,
        **options: Any,
    ) -> Path:
        """Write one HTML file for a checker, which needs no other file and prints well.

        It has every warning, the levels, the choices, the estimates, the plots, the data that were
        used and left out, the call and the versions. The same fit gives the same file.

        Parameters
        ----------
        path : str or Path
        periods, newdata, alpha, method, **options
            As for ``return_level``. Under covariates the default is the record's last row.
        title : str, optional

        Returns
        -------
        Path

        Examples
        --------
        >>> import evmodels as evm, tempfile
        >>> res = evm.GEV(evm.datasets.load("portpirie")["sealevel"]).fit()
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     res.report(f"{folder}/study.html", title="Port Pirie").name
        'study.html'
        """
        model, path = self.model, reports.check_path(path)
        asked = ANNUAL.read(periods), newdata, Asked(check_alpha(alpha), method, options)
        with working(**{k: options[k] for k in WORKERS if k in options}), held_warnings() as held:
            self._recall_doubts()
            levels, summary = self._report_tables(*asked), self.summary(alpha)
            images, data = reports.pictures(self._report_panels(*asked)), self._report_data()
        said = [*model._call.warnings, *self._call.warnings, *map(str, held)]
        name, names = type(model).__name__, model.data.names
        title = f"{name} of {', '.join(names)}" if title is None else str(title)
        call = reports.call_text(name, names, model._call, self._call)
        text = reports.page(title, call, data, summary, levels, images, list(dict.fromkeys(said)))
        path.write_text(text, encoding="utf-8")
        for warning in held:
            warn(str(warning), type(warning))
        return path

    def __repr__(self) -> str:
        state = "" if self.converged else ", NOT converged"
        return f"<{type(self).__name__} of {', '.join(self.model.data.names)}{state}>"
