"""The methods of `StressModel` that evaluate, check and export its fitted law."""

from __future__ import annotations

from typing import Any

import pandas as pd

from rvst.api.model_basics import ModelBasics
from rvst.api.summaries import SUMMARIES
from rvst.bridge.session import r_object
from rvst.data.moves import moves_of, paired
from rvst.errors import InputError, require_choice, require_count
from rvst.laws.cross_check import CrossCheck, cross_check
from rvst.laws.vine_law import copula_data
from rvst.paths.horizon import MOST_NUMBERS
from rvst.text.names import counted


class LawMethods(ModelBasics):
    def log_density(self, x: Any) -> pd.Series:
        r"""The log density of the factors, :math:`\log f(x)`, under the model's law and conditions.

        Parameters
        ----------
        x : DataFrame or array of shape (m, d), or one move
            A DataFrame's columns are matched to the factors by name.

        Returns
        -------
        Series of shape (m,)

        Examples
        --------
        >>> import rvst
        >>> model = rvst.fit(rvst.datasets.portfolio("A"), law="t")
        >>> model.log_density(model.portfolio.factors.head(2)).round(1).tolist()
        [20.3, 16.6]
        """
        moves, index = moves_of(x, self._columns)
        return pd.Series(self._model.law.log_density(moves), index, name="log_density")

    def loss_cdf(self, loss: Any, x: Any) -> pd.Series:
        r"""The loss's distribution function given a move, :math:`P(L \le \ell \mid X = x)`.

        It comes from the regression vine, which a Student t model fits on first use.

        Parameters
        ----------
        loss : float or array of shape (m,)
            One loss, or one for each move.
        x : DataFrame or array of shape (m, d), or one move
            A DataFrame's columns are matched to the factors by name.

        Returns
        -------
        Series of shape (m,)

        References
        ----------
        Chang and Joe (2019). Prediction based on conditional distributions of vine copulas.

        Examples
        --------
        >>> import rvst
        >>> model = rvst.fit(rvst.datasets.portfolio("A"))
        >>> moves = model.portfolio.factors.head(2)
        >>> model.loss_cdf(model.loss_quantile(0.9, moves), moves).round(3).tolist()
        [0.9, 0.9]
        """
        values, moves, index = paired("loss", loss, x, self._columns)
        return pd.Series(self._model.vine.loss_cdf(values, moves), index, name="loss_cdf")

    def loss_quantile(self, p: Any, x: Any) -> pd.Series:
        """The loss's quantile given a move: the inverse of `loss_cdf`.

        Parameters
        ----------
        p : float or array of shape (m,)
            Strictly between 0 and 1. The median, 0.5, is the loss map of "cm2".
        x : DataFrame or array of shape (m, d), or one move
            A DataFrame's columns are matched to the factors by name.

        Returns
        -------
        Series of shape (m,)

        References
        ----------
        Chang and Joe (2019). Prediction based on conditional distributions of vine copulas.

        Examples
        --------
        >>> import rvst
        >>> model = rvst.fit(rvst.datasets.portfolio("A"))
        >>> model.loss_quantile(0.5, model.portfolio.factors.head(2)).round(3).tolist()
        [-0.008, -0.026]
        """
        values, moves, index = paired("p", p, x, self._columns)
        if not ((values > 0) & (values < 1)).all():
            raise InputError("p must lie strictly between 0 and 1, such as 0.5 for the median.")
        quantiles = self._model.vine.loss_quantile(values, moves)
        return pd.Series(quantiles, index, name="loss_quantile")

    def summary(self, table: str = "margins") -> pd.DataFrame:
        """One of the model's tables.

        Parameters
        ----------
        table : str
            - "margins": each variable's fitted family and parameters. `at_bound` marks parameters
              that sit at a bound.
            - "dependence": each factor's Kendall's tau and tail dependence with the loss.
            - "vine", "joint_vine": the pair copulas of the regression vine, or of cm1's vine.
            - "quantiles": the sorted rows beside the fitted quantiles, as `rvst.plots.qq` draws.
            - "laws": each law's mean log density a row, less an allowance for its parameters, and
              its `gain` over the law in use. A gain of two standard errors is clear.
            - "volatility": the book's volatility, as forecast after each row.
            - "fit": checks of either law against its rows. A "margin" row has the factor's
              Anderson-Darling statistic, and counts its moves beyond the law's 1% and 99%
              quantiles. The other rows count the periods in which two leading factors both made
              one of their largest 5% of falls or rises. `observed` stands beside `expected`.
            - "assumptions": for a model from `assuming`, each `assumed` value beside its `present`
              one, its `lowest` and `highest` in any window of 125 periods, the share of windows
              that were as extreme, and the end of the last such window.
            - "correlations": for such a model, the ten pairs whose change matters most, stated or
              not. The `effect` is the share by which it raises the variance of the book's loss.

            For a model from `ahead`, the last five are those of the real single rows.

        Returns
        -------
        DataFrame

        References
        ----------
        Vuong (1989). Likelihood ratio tests for model selection and non-nested hypotheses.

        Examples
        --------
        >>> import rvst
        >>> model = rvst.fit(rvst.datasets.portfolio("A"), law="t")
        >>> model.summary("laws")["verdict"].to_dict()
        {'vine': 'better', 't': 'in use'}
        """
        weighs_evidence = require_choice("table", table, SUMMARIES) in ("laws", "volatility", "fit")
        return SUMMARIES[table](self._model.real if weighs_evidence else self._model)

    def cross_check(self) -> CrossCheck:
        """Evaluate and refit the vine with VineCopula, and any Azzalini margin with sn.

        Returns
        -------
        CrossCheck
            It prints how far the libraries agree. `log_density` has each row's copula log density
            by both, and `summary()` each pair copula's two estimates.

        Examples
        --------
        >>> import rvst
        >>> book = rvst.datasets.portfolio("A")
        >>> model = rvst.fit(book.factors[["GBP", "AUD"]].tail(500), book.loss.tail(500))
        >>> own, other = model.cross_check().log_density.median()
        >>> abs(own - other) < 1e-5
        True
        """
        model, names = self._model, pd.Index(self._model.history.names, tupleize_cols=False)
        u = copula_data(model.history, model.settings, model.vine.margins)
        rows = pd.DataFrame(u, model.portfolio.factors.index, names)
        return cross_check(model.vine.copula, rows, zip(model.vine.margins, model.history.values.T))

    def simulate(self, n: int, seed: int = 0) -> pd.DataFrame:
        """Draw moves from the model, with no condition on the loss.

        Parameters
        ----------
        n : int
            How many moves. With the factors, they may hold at most 50 million numbers.
        seed : int
            The same seed gives the same moves.

        Returns
        -------
        DataFrame of shape (n, d)
            Independent draws of the law, under the model's conditions and assumptions. A price
            never falls by more than its value. A model from `ahead` gives new paths' moves.

        Examples
        --------
        >>> import rvst
        >>> model = rvst.fit(rvst.datasets.portfolio("A"), nu=6)
        >>> round(float(model.simulate(100_000).corr().loc["CAD", "AUD"]), 1)
        0.7
        """
        n, seed, d = require_count("n", n), require_count("seed", seed, 0), len(self._columns)
        if n * d > MOST_NUMBERS:
            raise InputError(
                f"n={n:,} is too many moves to hold for {counted(d, 'factor')}. Ask for at most "
                f"{MOST_NUMBERS // d:,} at a time, with another seed for each batch."
            )
        return pd.DataFrame(self._model.draws(n, seed), columns=self._columns)

    def to_r(self) -> Any:
        """The model's law as R objects. ``rvst.fit(..., vine=)`` takes a vine back.

        Returns
        -------
        rpy2 list
            `law` is "vine" or "t". Each of the `margins` has its `family`, `parameters`, and
            functions `d`, `p` and `q`. `factor_vine` is the factors' copula as a `vinecop_dist`, in
            the input's order, and the function `as_VineCopula` converts it to an `RVineMatrix`.

            A vine also has `regression_vine`, with the loss as its last variable. A Student t has
            `location`, `scale` and `nu`. Its `factor_vine` is the t's own copula, and is left out
            unless nu is from 2 to 52 - d, which is as far as rvinecopulib's t pairs go.

        Examples
        --------
        >>> import rvst
        >>> model = rvst.fit(rvst.datasets.portfolio("A"))
        >>> from rpy2.robjects import globalenv, r
        >>> globalenv["fitted"] = model.to_r()
        >>> r("class(fitted$factor_vine)")[0]
        'vinecop_dist'
        """
        model = self._model
        law = model.vine if model.has_vine_law else model.law
        return r_object(law.exported(model.history.names))
