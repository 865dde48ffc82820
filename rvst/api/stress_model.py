"""The fitted model as users meet it. Each method checks its arguments and hands the work on.

The methods here make another model, or write a file. The rest are in the `*_methods` modules.
"""

from __future__ import annotations

import datetime as dt
import os
from dataclasses import dataclass
from typing import Any, Mapping, Sequence

import pandas as pd

from rvst.api.keywords import keywords_of
from rvst.api.law_methods import LawMethods
from rvst.api.model_basics import Bounds
from rvst.api.report_methods import ReportMethods
from rvst.api.scenario_methods import ScenarioMethods
from rvst.api.tail_methods import TailMethods
from rvst.errors import InputError, require_count, warn
from rvst.hedging.assemble import hedge
from rvst.hedging.goal import Goal
from rvst.hedging.result import Hedge
from rvst.model.ahead import ahead, from_single_rows
from rvst.model.assumed import assumed
from rvst.model.assumption import Assumption
from rvst.model.repositioning import repositioned
from rvst.model.updating import updated
from rvst.paths.horizon import Horizon
from rvst.reading import positioned
from rvst.reading.instruments import read_instruments
from rvst.storage.model_file import write_model
from rvst.text.display import as_html, as_text, name_list


@dataclass(frozen=True, eq=False, repr=False)
class StressModel(LawMethods, ScenarioMethods, TailMethods, ReportMethods):
    """A fitted model of the factors and the loss. `rvst.fit` and `rvst.load` make one.

    It is immutable and picklable, holds no R object, and can be used from any thread.

    Notes
    -----
    A model has three parts. The *history* is the rows, perhaps rescaled to one day's `conditions`.
    The `law` is the factors' density :math:`f(x)`. A *loss map* :math:`g(x)` gives the loss from a
    move: it is exact if the positions are known, and is otherwise fitted when first needed.

    References
    ----------
    Zhou and Nolde. Reverse stress testing via multivariate modeling with vine copulas.

    Examples
    --------
    >>> import rvst
    >>> model = rvst.fit(rvst.datasets.portfolio("A"), law="t")
    >>> model
    StressModel of 3,046 rows: the loss and CAD, GBP, AUD, HKD
    Law: a Student t with 3.25 degrees of freedom.
    >>> model.law, model.conditions, model.settings["selcrit"], model.warnings
    ('t', 'all', 'aic', ())
    """

    @keywords_of(positioned)
    def with_positions(
        self,
        positions: str | os.PathLike | Mapping[Any, float] | pd.Series | pd.DataFrame,
        position_columns: str | Mapping[str, str] | None = None,
        **reading: Any,
    ) -> StressModel:
        """Put another book in this model's market. The law and the conditions are not fitted again.

        Rescaled rows stay as they are, though their forecast was tuned to the first book, and
        "stressed" stays that book's most volatile day. So under `conditions` a fresh `fit` can
        differ a little.

        Parameters
        ----------
        positions : path, dict, Series or DataFrame
            As for `read_portfolio`. They replace the old ones, and may name only these factors.
        position_columns, position_units, position_rows, base, date_order, decimal, encoding
            As for `read_portfolio`. They are not kept from the first book, so give `base` again.
        curves, exchange_rates : mapping or str, optional
            As for `read_portfolio`. Those that were declared for the first book still hold.
        end : str or date, optional
            Of dated positions, take those of this date and not the latest.

        Returns
        -------
        StressModel

        Examples
        --------
        >>> import rvst
        >>> model = rvst.fit(rvst.datasets.portfolio("A"), law="t")
        >>> other = model.with_positions({"GBP": -100, "AUD": 50})
        >>> other.scenario(threshold=2).shocks[["GBP", "AUD"]].round(3).tolist()
        [0.018, -0.004]
        """
        book = positioned(self._model.real.portfolio, positions, position_columns, **reading)
        return StressModel(repositioned(self._model, book))

    def assuming(
        self,
        correlation: Mapping[tuple[Any, Any], float] | str | dt.date | None = None,
        volatility: float | Mapping[Any, float] | None = None,
    ) -> StressModel:
        r"""A model of a changed market, such as one in which a hedge has stopped working.

        The stated correlations and volatilities are met, and everything else changes as little as
        it can. Every probability of the result is conditional on the assumption, and
        ``summary("assumptions")`` says how it compares with the history.

        Parameters
        ----------
        correlation : dict, date or "worst", optional
            A value for each of some pairs, such as ``{("stocks", "bonds"): 0.5}``, or a list of
            ``(first, second, value)``. Or a date, for all the correlations that were forecast after
            that day. Or "worst", for those of the past day that would hurt this book most.
        volatility : float or dict, optional
            A multiple of the model's own volatilities: one for all the factors, or by factor.

        Returns
        -------
        StressModel
            It answers every question, and can be saved. Under `ahead`, called before or after, the
            assumption lasts for the whole horizon. A second assumption adds to the first.

        Raises
        ------
        InputError
            If no market can have the correlations together; the message names those that conflict.
            Also for an unknown factor, a correlation outside (-1, 1), or a multiple that is not
            positive.

        Notes
        -----
        With :math:`R` the present correlations, the new ones :math:`R_*` have the stated entries
        and the least relative entropy between the two normal laws,

        .. math:: \tfrac12 \big( \operatorname{tr}(R^{-1} R_*) - \log\det(R^{-1} R_*) - d \big).

        Each standardized row of the history is multiplied by :math:`(R^{-1} R_*)^{1/2}`, so the
        rows keep their tails. A Student t keeps its degrees of freedom, and a vine its margins.

        References
        ----------
        Dempster (1972). Covariance selection.

        Examples
        --------
        >>> import rvst
        >>> model = rvst.fit(rvst.datasets.portfolio("A"), law="t")
        >>> hedged = model.with_positions({"CAD": 100, "AUD": -100})
        >>> broken = hedged.assuming(correlation={("CAD", "AUD"): 0})
        >>> round(broken.threshold() / hedged.threshold(), 1)
        1.7
        """
        model, assumption = self._model, Assumption.of(self._columns, correlation, volatility)
        if assumption == Assumption():
            return self
        return StressModel(from_single_rows(model, assumed(model.real, assumption)))

    def hedge(
        self,
        using: Sequence[Any] | Mapping[Any, Any] | str | os.PathLike | pd.DataFrame,
        level: float | None = None,
        threshold: float | None = None,
        probability: float | None = None,
        costs: Mapping[Any, float] | float | None = None,
        bounds: Bounds | tuple[float | None, float | None] | None = None,
        *,
        seed: int = 0,
        position_columns: str | Mapping[str, str] | None = None,
        position_units: str | Sequence[str] | Mapping[str, str | float] | None = None,
        base: str | None = None,
        decimal: str | None = None,
        encoding: str | None = None,
        date_order: str | None = None,
        curves: Mapping[str, Any] | str | Sequence[str] | None = None,
        exchange_rates: Mapping[str, str] | str | Sequence[str] | None = None,
    ) -> Hedge:
        r"""Find the trades of least expected shortfall, or the cheapest that make a loss rare.

        The P&L of a call or a put is net of its premium. No other cost is part of the loss.

        Parameters
        ----------
        using : list, dict, path or DataFrame
            A list of factors, each traded as a unit of exposure; or a dict from a name to the
            positions of one unit, as `with_positions` takes them; or a table of positions with a
            column ``instrument``, and perhaps ``cost``, ``lower`` and ``upper``. The heading of a
            column of the book's own positions, such as "desk", makes each desk an instrument. A
            trade of -0.25 then cuts that desk by a quarter, and the usual bounds are (-1, 0).
        level : float, optional
            Minimize the expected shortfall at this level; 0.99 if no goal is given.
        threshold, probability : float, optional
            In place of `level`: make a loss of `threshold` or more this rare, at the least cost.
        costs : dict or float, optional
            The cost of one unit, bought or sold, by instrument or for all. By default it is the net
            premium of an instrument that holds only options, and 1 for any other.
        bounds : dict or tuple, optional
            ``(lower, upper)`` in units, by instrument or for all, with None for an open end.
        seed : int
            The seed of the random draws.
        position_columns, position_units, base, curves, exchange_rates : optional
            The instruments are read and valued as the book was. These add to what was said of the
            book, for columns that only the instruments have, and are as for `read_portfolio`.
        decimal, encoding, date_order : str, optional
            How to read files, as for `read_portfolio`.

        Returns
        -------
        Hedge

        Raises
        ------
        InputError
            If no trades make the loss so rare, with the best that can be done; or if more of some
            trade is always better, as with an option that has no premium and no bound.

        Notes
        -----
        With :math:`L` the loss, :math:`G` the instruments' gains and :math:`p` one less the level,
        the trades :math:`h` solve the linear programme

        .. math:: \min_{h,\, a} \; a + \frac{1}{p} E\left[ \max(L - h^\top G - a, 0) \right]

        on weighted draws, which are added from the hedged book's tail until the trades settle. For
        a threshold, that programme starts a local search on the probability itself.

        References
        ----------
        Rockafellar and Uryasev (2000). Optimization of conditional value-at-risk.

        Examples
        --------
        >>> import rvst
        >>> model = rvst.fit(rvst.datasets.portfolio("A"), law="t")
        >>> hedge = model.hedge(["CAD", "AUD"], threshold=0.03, probability=0.001)
        >>> hedge.trades.round(1).to_dict(), round(hedge.after.probability, 3)
        ({'CAD': -1.2, 'AUD': 0.0}, 0.001)
        """
        goal, seed = Goal.of(level, threshold, probability), require_count("seed", seed, minimum=0)
        reading: dict[str, Any] = dict(decimal=decimal, encoding=encoding, base=base)
        reading.update(position_columns=position_columns, position_units=position_units)
        reading.update(date_order=date_order, curves=curves, exchange_rates=exchange_rates)
        book = self._model.real.portfolio
        instruments = read_instruments(book, using, costs, bounds, **reading)
        found = hedge(self._model, instruments, goal, seed, StressModel)
        warn(*(caution for caution in found.warnings if caution not in self.warnings))
        return found

    def ahead(
        self,
        periods: int,
        within: bool = False,
        *,
        drift: float | Mapping[Any, float] | pd.Series | str | None = 0,
        paths: int | None = None,
        seed: int = 0,
    ) -> StressModel:
        """A model of the next `periods` rows together, made from simulated paths.

        Volatilities and correlations start from this model's conditions, and fade at rates that are
        estimated from the history. Positions are held fixed. Options and bonds age day by day, and
        an option that expires on the way is settled on that day. Greeks and grids do not age.

        Parameters
        ----------
        periods : int
            At most 1,260, and at most half the history. The history needs at least 100 rows.
        within : bool
            Count each path at its worst point for the book, and not at its end. The scenario is
            then the median of the paths that lose about that much, and says on which day they do.
        drift : float, dict, Series or "history"
            The move over the whole horizon on which the paths are centred: one for all the factors,
            or by factor. "history" goes on at the history's mean rate. By default there is none.
        paths : int, optional
            At least 1,000. By default 20,000, or up to 200,000 if the Monte Carlo error of the 99%
            loss needs them to come under 2.5%. One row ahead has a path for each real row.
        seed : int
            The same seed gives the same paths.

        Returns
        -------
        StressModel
            Its thresholds, probabilities and tail come from the paths, and its law is fitted to
            their end points. Its `portfolio` holds the history's real periods of this length, to
            which its intervals, warnings and nearest periods refer. It has no `bootstrap`, and no
            method "gkk".

        References
        ----------
        Glosten, Jagannathan and Runkle (1993). On the relation between the expected value and the
        volatility of the nominal excess return on stocks.

        Barone-Adesi, Giannopoulos and Vosper (1999). VaR without correlations for portfolios of
        derivative securities.

        Examples
        --------
        >>> import rvst
        >>> model = rvst.fit(rvst.datasets.portfolio("A"), law="t", conditions="today")
        >>> at_the_end, on_the_way = model.ahead(63), model.ahead(63, within=True)
        >>> model.threshold() < at_the_end.threshold() < on_the_way.threshold()
        True
        """
        self._model.require_real_rows(
            InputError("This model already looks ahead. Call ahead on the model that it came from.")
        )
        horizon = Horizon.of(self._model.portfolio, periods, within, drift, paths, seed)
        return StressModel(ahead(self._model, horizon))

    def update(self, factors: Any, loss: Any = None) -> StressModel:
        """Estimate the model again on a newer history, keeping its law, structure and families.

        A fresh `fit` selects all of those again, and its scenario can jump when a few rows change.
        ``summary("laws")`` of the result says whether a fresh selection would fit clearly better.

        Parameters
        ----------
        factors : DataFrame or array of shape (n, d), or Portfolio
            The whole history, old rows and new, with this model's factors in any order.
        loss : Series or array of shape (n,)
            Left out when `factors` is a Portfolio.

        Returns
        -------
        StressModel
            It has this model's settings. Under ``conditions="today"``, today is its own last row.
            A model from `ahead` takes single rows, and looks as far ahead of them.

        Examples
        --------
        >>> import rvst
        >>> book = rvst.datasets.portfolio("A")
        >>> old = rvst.fit(book.factors.iloc[:-10], book.loss.iloc[:-10], law="t")
        >>> new = old.update(book)
        >>> len(new.portfolio.loss) - len(old.portfolio.loss), new.law
        (10, 't')
        """
        return StressModel(updated(self._model, factors, loss))

    def save(self, path: str | os.PathLike) -> None:
        """Write the model to one JSON file, which `rvst.load` opens.

        The file holds the whole history of factors and losses: guard it as you would the data.

        Parameters
        ----------
        path : path
            The file, which is written whole or not at all.

        Examples
        --------
        >>> import rvst
        >>> model = rvst.fit(rvst.datasets.portfolio("A"), law="t")
        >>> model.save("model.json")
        >>> rvst.load("model.json").law
        't'
        """
        write_model(path, self._model)

    def _headline(self) -> list[str]:
        model = self._model
        return [
            f"StressModel of {len(model.real.history.values):,} rows: the loss and "
            + name_list(self._columns),
            model.law_description(),
            *model.description(),
            *([] if (record := model.portfolio.backfill) is None else record.description()),
        ]

    def __repr__(self) -> str:
        return as_text(self._headline(), None, self.warnings)

    def _repr_html_(self) -> str:
        return as_html(self._headline(), None, self.warnings)
