"""Check a model by evaluating it and estimating it again with other R libraries.

VineCopula checks the regression vine, and sn checks the Azzalini margins.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, Iterable

import numpy as np
import pandas as pd

from rvst.bridge.session import call
from rvst.laws.margin import PARAMETERS, Margin
from rvst.laws.vine import Vine
from rvst.text.display import as_html, as_text, name_list
from rvst.text.names import counted
from rvst.text.progress import progress

#: Two implementations of a vine's log density agree to this.
VINE = 1e-5
#: A smaller gap in log-likelihood lies well inside either estimate's sampling error.
_SAME_FIT = 0.5
#: rvst's and sn's log density and cdf agree to this. sn's quadrature sets it.
_SAME_MARGIN = 1e-5
_AZZALINI = PARAMETERS["azzalini_t"]
_ESTIMATES = [*_AZZALINI, "loglik"]
_REFITS = [f"refit_{name}" for name in _ESTIMATES]
_GAPS = ["log_density_gap", "cdf_gap"]
_LIMITS = {"gaussian": 0.9999, "t": 0.9999, "gumbel": 17}
_SHOWN = 5


@dataclass(frozen=True, eq=False, repr=False)
class CrossCheck:
    """How far rvinecopulib and VineCopula agree on a model's vine, and rvst and sn on its margins.

    Attributes
    ----------
    log_density : DataFrame of shape (n, 2)
        The copula's log density at each row that it was fitted to, with rvst's parameters, by
        `rvinecopulib` and by `VineCopula`.
    margins : DataFrame with a row for each ``azzalini_t`` margin
        The largest gaps between rvst's and sn's log density and cdf, with rvst's parameters; then
        rvst's estimate and, in the ``refit_`` columns, sn's. What sn could not give is NaN: all of
        it, if that R package is missing.

    Examples
    --------
    >>> import rvst
    >>> book = rvst.datasets.portfolio("A")
    >>> model = rvst.fit(book.factors[["GBP", "AUD"]].tail(500), book.loss.tail(500))
    >>> list(model.cross_check().log_density.columns)
    ['rvinecopulib', 'VineCopula']
    """

    log_density: pd.DataFrame
    _edges: pd.DataFrame
    margins: pd.DataFrame
    _sn_problem: str

    def summary(self) -> pd.DataFrame:
        """Each pair copula as rvst estimated it, and as VineCopula did.

        Returns
        -------
        DataFrame with a row for each pair copula
            VineCopula's estimate is in the ``refit_`` columns, which are NaN where it failed.
            Parameters are in rvinecopulib's signs.

        Examples
        --------
        >>> import rvst
        >>> book = rvst.datasets.portfolio("A")
        >>> model = rvst.fit(book.factors[["GBP", "AUD"]].tail(500), book.loss.tail(500))
        >>> pairs = model.cross_check().summary()
        >>> bool((pairs["refit_loglik"] - pairs["loglik"]).abs().median() < 0.01)
        True
        """
        return self._edges.copy()

    def _margin_lines(self) -> list[str]:
        margins = self.margins
        if margins.empty:
            return []
        subject = counted(len(margins), "Azzalini margin")
        if self._sn_problem:
            return [
                f"Not checked: {subject}, since the R package sn cannot be used "
                f'({self._sn_problem}). Get it with install.packages("sn") in R, or on Debian '
                "with apt install r-cran-sn."
            ]
        alike = (margins[_GAPS] <= _SAME_MARGIN).all(axis=1)
        gain = margins["refit_loglik"] - margins["loglik"]
        lines = [
            f"With sn: of {subject}, the log density and cdf agree within {_SAME_MARGIN:g} on "
            f"{alike.sum()}, and the refitted log-likelihood within {_SAME_FIT} on "
            f"{(gain.abs() <= _SAME_FIT).sum()}."
        ]
        remarks = {
            "sn evaluates these differently": ~alike,
            "sn could not estimate": gain.isna(),
            "sn's estimate is less likely than rvst's for": gain < -_SAME_FIT,
            "sn, which does not bound the parameters, finds a likelier estimate for": (
                gain > _SAME_FIT
            ),
        }
        return lines + [
            f"{remark}: {name_list(margins.index[which])}. See margins."
            for remark, which in remarks.items()
            if which.any()
        ]

    def _parts(self) -> tuple[list[str], pd.DataFrame | None]:
        own, other = self.log_density.to_numpy().T
        with np.errstate(invalid="ignore"):
            gaps = np.abs(own - other)
        edges = self._edges
        misfit = (edges["refit_loglik"] - edges["loglik"]).abs().fillna(np.inf)
        apart = misfit[misfit > _SAME_FIT].sort_values(ascending=False).index
        lines = [
            f"Cross-check with VineCopula: {counted(len(edges), 'pair')}, {len(gaps):,} rows",
            f"Evaluated: the log densities agree within {VINE:g} on {np.sum(gaps <= VINE):,} of "
            f"{len(gaps):,} rows; the largest gap is {gaps.max():.2g}.",
            f"Refitted: the log-likelihoods agree within {_SAME_FIT} on {len(edges) - len(apart)} "
            f"of {counted(len(edges), 'pair')}; in all, rvst has "
            f"{edges['loglik'].sum(skipna=False):,.2f} and VineCopula "
            f"{edges['refit_loglik'].sum(skipna=False):,.2f}.",
        ]
        if not (gaps <= VINE).all():
            lines.append(
                "See log_density for the rows that differ. The usual cause is a probability very "
                "near 0 or 1, which the libraries clamp and round differently."
            )
        if edges["refit_loglik"].isna().any():
            lines.append("VineCopula could not estimate the pairs that show NaN.")
        if (edges["par1"].abs() > edges["family"].map(_LIMITS)).any():
            lines.append(
                "A pair is stronger than VineCopula can estimate (|rho| 0.9999, Gumbel 17)."
            )
        lines += self._margin_lines()
        shown = [
            "tree",
            "first",
            "second",
            "family",
            "par1",
            "refit_par1",
            "loglik",
            "refit_loglik",
        ]
        if not len(apart):
            return lines, None
        table = edges.loc[apart[:_SHOWN], shown]
        digits = {name: table[name].map("{:.6g}".format) for name in shown[4:]}
        return [
            *lines,
            "These pairs differ most. A gap in one tree changes the data of those above it:",
        ], table.assign(**digits)

    def __repr__(self) -> str:
        return as_text(*self._parts())

    def _repr_html_(self) -> str:
        return as_html(*self._parts())


def _against_sn(margin: Margin, x: np.ndarray) -> dict[str, Any]:
    found = call("sn_cross_check", margin.for_r(), x)
    return {name: found[name][0] for name in _GAPS} | dict(zip(_REFITS, found["refit"]))


def cross_check(
    vine: Vine, u: pd.DataFrame, margins: Iterable[tuple[Margin, np.ndarray]] = ()
) -> CrossCheck:
    """`u` is the copula data that the vine was fitted to.

    `margins` has the margin of each of its columns, with the values that it was fitted to.
    """
    azzalini = {j: each for j, each in enumerate(margins) if each[0].family == "azzalini_t"}
    sn_problem = call("package_problem", "sn")[0] if azzalini else ""
    with progress("Cross-checking", len(vine.edges) + len(azzalini)) as tick:
        found = call("cross_check", vine.for_r(), u.to_numpy(), tick)
        rows = []
        for margin, x in azzalini.values():
            own = {**margin.parameters, "loglik": margin.log_pdf(x).sum()}
            rows.append(own if sn_problem else own | _against_sn(margin, x))
            tick(1)
    edges = vine.table(list(u.columns)).drop(columns="at_bound")
    edges["loglik"] = found["loglik"]
    for name, values in zip(["par1", "par2"], found["refit"].T):
        edges[f"refit_{name}"] = np.where(edges[name].isna(), np.nan, values)
    edges["refit_loglik"] = found["refit"][:, 2]
    return CrossCheck(
        pd.DataFrame(found["log_density"], u.index, ["rvinecopulib", "VineCopula"]),
        edges,
        pd.DataFrame(rows, u.columns[list(azzalini)], _GAPS + _ESTIMATES + _REFITS, dtype=float),
        sn_problem,
    )
