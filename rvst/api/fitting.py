"""`fit`: from a history to a model."""

from __future__ import annotations

import datetime as dt
import os
from typing import Any, Hashable, Iterable, Mapping, Sequence

from rvst.api.stress_model import StressModel
from rvst.data.checks import checked
from rvst.errors import require_choice
from rvst.laws.choice import LAWS
from rvst.laws.settings import Settings, settings_for
from rvst.model.model import fitted
from rvst.storage.model_file import read_model


def fit(
    factors: Any,
    loss: Any = None,
    *,
    law: str | None = None,
    conditions: str | dt.date = "all",
    margins: str | Mapping[Any, str] = "auto",
    family_set: str | Iterable[str] | None = None,
    selcrit: str = "aic",
    trunc_lvl: int | str | None = None,
    tau_threshold: float | str = 0.0,
    copula_data: str = "ranks",
    screen: bool = False,
    cores: int = 1,
    fitter: str | None = None,
    preset: str | None = None,
    vine: Any = None,
    nu: float | str | None = None,
) -> StressModel:
    r"""Fit a law to the factors: by default margins and a vine, with the loss attached to it.

    Parameters
    ----------
    factors : DataFrame or array of shape (n, d), or Portfolio
        Changes in the risk factors. A Portfolio, passed alone, also brings its horizon, last
        levels and positions to the results.
    loss : Series or array of shape (n,)
        Positive when money is lost.
    law : {"vine", "t", "auto"}, optional
        The paper's vine copula; a multivariate Student t, which is quicker and steadier; or the t
        unless the vine's density is clearly better. The default is the vine up to 500 factors, and
        the t beyond; "auto" tries a vine up to 100. The keywords from `family_set` to `vine`
        concern only the vine, except `screen`.
    conditions : {"all", "today", "stressed"} or a date
        Take the whole history as it is, or rescale it to the volatilities and correlations that
        were forecast after its last row, after the book's most volatile day, or after that date.
    margins : {"auto", "skew_t", "kde_gpd", "azzalini_t"}, or a dict of them by name
        Jones and Faddy's skew-t, a kernel density with generalized Pareto tails, or Azzalini's
        skew-t. "auto" takes the first unless it fits badly, and is the default for variables that
        a dict leaves out. In a dict, the loss goes by its own name or by "loss".
    family_set : str or list of str
        Pair-copula families, as in rvinecopulib. By default "indep", "gaussian", "t", "clayton",
        "gumbel", "frank" and "bb1"; also "joe", "bb6", "bb7" and "bb8". Rotations are included.
        Groups such as "onepar" are understood, but "tawn" and "tll" are not offered.
    selcrit : {"aic", "bic"}
        The criterion that selects each pair's family.
    trunc_lvl : int or "auto", optional
        How many trees to keep. "auto" stops at the first that does not improve the modified BIC.
    tau_threshold : float or "auto"
        Pairs of factors with a smaller absolute Kendall's tau are taken as independent. "auto"
        chooses it by the modified BIC. rvinecopulib calls this `threshold`.
    copula_data : {"ranks", "margins"}
        Fit the vines to rank / (n + 1), or to the fitted margins' cdf values.
    screen : bool
        Leave out factors that show no dependence with the loss, and hold them at their mode.
    cores : int
        Threads for the pair copulas of each tree. The model is the same for any number.
    fitter : {"fast", "library"}
        Fit pair copulas with rvst's own C++ engine (the default) or with rvinecopulib.
    preset : "paper", optional
        Zhou and Nolde's defaults: the library's fitter, the families "joe", "bb6" and "bb8" too,
        skew-t shapes up to 10, and their search. Other keywords override it.
    vine : R object or path, optional
        A vine of the factors that was made with rvinecopulib, or an rds file that holds one. A
        `vinecop_dist` is taken as it is, and an `rvine_structure` has its pair copulas selected and
        fitted. Its variables are matched to the factors by name, or in order if it has no names.
        The margins, and the pairs that attach the loss, are fitted as usual.
    nu : float or "loss", optional
        The Student t's degrees of freedom, from 1 up; giving it makes the t the default law. With
        "loss" they are those of a t that is fitted to the book's own loss. By default they are
        estimated from all the factors together.

    Returns
    -------
    StressModel
        Ask it for a `StressModel.scenario`.

    Raises
    ------
    InputError
        If the data cannot be fitted, as when a column is constant or a value is missing.

    Notes
    -----
    The vine's density is a product of margins :math:`f_j` and of pair copulas :math:`c_e`, one for
    each edge :math:`e = (a, b \mid D)` of its trees:

    .. math:: f(x) = \prod_j f_j(x_j) \prod_e c_e\big(F(x_a \mid x_D), F(x_b \mid x_D)\big).

    The Student t has a location :math:`\mu`, a scale :math:`\Sigma` and :math:`\nu` degrees of
    freedom:

    .. math:: f(x) \propto \big(1 + (x - \mu)^\top \Sigma^{-1} (x - \mu) / \nu\big)^{-(\nu+d)/2}.

    Under `conditions`, row :math:`t` first becomes :math:`m + A_T A_t^{-1} (x_t - m)`. Here
    :math:`m` is the mean move, and :math:`A_t` and :math:`A_T` are square roots of the covariances
    that were forecast for that row and for the period asked about.

    References
    ----------
    Zhou and Nolde. Reverse stress testing via multivariate modeling with vine copulas.

    Czado (2019). Analyzing Dependent Data with Vine Copulas.

    Examples
    --------
    >>> import rvst
    >>> book = rvst.datasets.portfolio("A")
    >>> rvst.fit(book.factors, book.loss).law
    'vine'
    >>> print(rvst.fit(book, law="t", conditions="today"))
    StressModel of 3,046 rows: the loss and CAD, GBP, AUD, HKD
    Law: a Student t with 4.6 degrees of freedom.
    Conditions: today's, as forecast after 2020-06-29.
    The book's volatility is 0.98 times the usual.
    """
    options = {name: value for name, value in locals().items() if name not in ("factors", "loss")}
    book, warnings = checked(factors, loss)
    settings = settings_of((*book.factors.columns, book.loss.name), **options)
    return StressModel(fitted(book, settings, warnings))


def settings_of(names: Sequence[Hashable], **options: Any) -> Settings:
    """The settings for these keywords of `fit`, with its own defaults for the others."""
    defaults = fit.__kwdefaults__ or {}
    for name in options:
        require_choice("keyword", name, defaults)
    settings = settings_for(names, **{**defaults, **options})
    require_choice("law", settings.law, [*LAWS, "auto"])
    return settings


def load(path: str | os.PathLike) -> StressModel:
    """Open a model that `StressModel.save` wrote. It needs R only when it is used.

    Parameters
    ----------
    path : path
        A JSON file from this version of rvst or an earlier one. Nothing in it is run as code.

    Returns
    -------
    StressModel

    Raises
    ------
    InputError
        If the file is truncated, of another kind, from a newer rvst, or inconsistent.

    Examples
    --------
    >>> import rvst
    >>> model = rvst.fit(rvst.datasets.portfolio("A"), law="t")
    >>> model.save("model.json")
    >>> rvst.load("model.json").scenario().shocks.equals(model.scenario().shocks)
    True
    """
    return StressModel(read_model(path))
