"""The methods of `StressModel` that evaluate, check and export its fitted law."""

from __future__ import annotations

from typing import Any

import pandas as pd

from rvst.api.model_basics import ModelBasics
from rvst.api.summaries import SUMMARIES
from rvst.bridge.session import r_object
from rvst.data.moves import moves_of, paired
from rvst.errors import InputError, require_choice
from rvst.laws.cross_check import CrossCheck, cross_check
from rvst.laws.vine_law import copula_data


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
        table : {"margins", "dependence", "vine", "joint_vine", "quantiles", "laws", "volatility"}
            - "margins": each variable's fitted family and parameters. `at_bound` marks parameters
              that sit at a bound.
            - "dependence": each factor's Kendall's tau and tail dependence with the loss.
            - "vine", "joint_vine": the pair copulas of the regression vine, or of cm1's vine.
            - "quantiles": the sorted rows beside the fitted quantiles, as `rvst.plots.qq` draws.
            - "laws": each law's mean log density a row, less an allowance for its parameters, and
              its `gain` over the law in use. A gain of two standard errors is clear.
            - "volatility": the book's volatility, as forecast after each row.

            For a model from `ahead`, the last two are those of the real single rows.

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
        weighs_evidence = require_choice("table", table, SUMMARIES) in ("laws", "volatility")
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

    def to_r(self) -> Any:
        """The model as R objects, for use with rvinecopulib or VineCopula.

        Returns
        -------
        rpy2 list
            `factor_vine` and `regression_vine` are `vinecop_dist` objects, with the variables in
            the input's order and the loss last. Each of the `margins` has its `family`,
            `parameters`, and functions `d`, `p` and `q`. The function `as_VineCopula` converts
            either vine to an `RVineMatrix`.

        Examples
        --------
        >>> import rvst
        >>> model = rvst.fit(rvst.datasets.portfolio("A"))
        >>> from rpy2.robjects import globalenv, r
        >>> globalenv["fitted"] = model.to_r()
        >>> r("class(fitted$factor_vine)")[0]
        'vinecop_dist'
        """
        return r_object(self._model.vine.exported(self._model.history.names))
