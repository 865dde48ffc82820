"""A history's rows divided into regimes."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import pandas as pd

from rvst.data.portfolio import Portfolio
from rvst.text.display import as_html, as_text
from rvst.text.names import counted

POOLED = "pooled"


@dataclass(frozen=True, eq=False, repr=False)
class Split:
    """One regime or two, with the evidence. `rvst.find_regimes` makes one.

    Attributes
    ----------
    portfolio : Portfolio
        The data.
    probabilities : DataFrame of shape (n, n_regimes)
        Each row's probability of belonging to each regime.
    component : Series of shape (n,)
        The factors' first kernel principal component, standardized, and signed to rise with the
        loss in regime 0.
    persistent : bool
        Whether the regime was taken to follow a Markov chain.
    evidence : DataFrame of shape (2, 4)
        The two-regime fit, even where it was rejected: each regime's ``rows``, its t copula's
        ``rho`` and ``nu``, and ``stay``, the probability that the next row is in it too.
    bic : dict
        BIC by number of regimes, 1 and 2. Lower is better.
    verdict : str
        The conclusion and its reason, in a sentence.

    Examples
    --------
    >>> import rvst
    >>> regimes = rvst.find_regimes(rvst.datasets.portfolio("B"), persistent=True)
    >>> regimes.n_regimes, regimes.evidence["rho"].round(2).tolist()
    (2, [0.95, -0.95])
    """

    portfolio: Portfolio
    probabilities: pd.DataFrame
    component: pd.Series
    persistent: bool
    evidence: pd.DataFrame
    bic: dict[int, float]
    verdict: str

    @property
    def n_regimes(self) -> int:
        """1 or 2."""
        return self.probabilities.shape[1]

    @property
    def labels(self) -> pd.Series:
        """Each row's likelier regime. Regime 0 is the larger."""
        labels = self.probabilities.to_numpy().argmax(axis=1)
        return pd.Series(labels, self.probabilities.index, name="regime")

    def part(self, label: Any) -> Portfolio:
        """The rows of one regime.

        Parameters
        ----------
        label : {0, 1, "pooled"}
            The regime, or "pooled" for all rows.

        Returns
        -------
        Portfolio

        Examples
        --------
        >>> import rvst
        >>> regimes = rvst.find_regimes(rvst.datasets.portfolio("B"), persistent=True)
        >>> len(regimes.part(1).loss)
        146
        """
        book = self.portfolio
        if label == POOLED or self.n_regimes == 1:
            return book
        rows = self.labels.to_numpy() == label
        note = f"Regime {label}: {rows.sum():,} of {counted(len(rows), 'row')}."
        notes = (*book.notes, note)
        # Volatility is forecast from every row, whichever regime it is in.
        single = book.steps is None and (book.horizon or 1) == 1 and book.factors.index.is_unique
        steps = book.factors if single else book.steps
        factors, loss = book.factors[rows], book.loss[rows]
        return replace(book, factors=factors, loss=loss, notes=notes, steps=steps)

    def _heading(self) -> tuple[str, str]:
        kind = "Markov chain" if self.persistent else "mixture"
        return self.verdict, (
            f"BIC {self.bic[1]:,.1f} for one t copula, {self.bic[2]:,.1f} for this {kind} of two"
            f"{'' if self.n_regimes == 2 else ', which is not used'}:"
        )

    def __repr__(self) -> str:
        return as_text(self._heading(), self.evidence)

    def _repr_html_(self) -> str:
        return as_html(self._heading(), self.evidence)
