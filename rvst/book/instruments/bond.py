"""Fixed-coupon bonds and plain interest-rate swaps, discounted on a curve whose points move.

As days pass, each payment is discounted at the curve's rate for the time that is then left. What
has been paid is kept as cash, and earns nothing.
"""

from __future__ import annotations

from abc import abstractmethod
from functools import cached_property, lru_cache
from typing import Callable, ClassVar, NamedTuple

import numpy as np
from scipy import sparse

from rvst.book.instruments.base import Days
from rvst.book.instruments.priced import Priced, rows_alike
from rvst.book.pricing.calendar import YEAR, Periods, coupon_periods
from rvst.book.pricing.cash_flows import CashFlows, condensed
from rvst.book.pricing.curve import Curve

#: A bond's price is quoted for this much of its face value.
QUOTED_FACE = 100.0
_BASIS_POINT = 1e-4
#: The summed payments are kept for this many ages: enough for each day of a year's paths.
_AGES_KEPT = 400
_BLOCK_ROWS = 1_000
#: A payment's value grows exponentially as rates fall, up to this exponent (about 150 times), and
#: linearly beyond it. Otherwise a short bond would have no mean loss under a heavy tail.
_TANGENT_FROM = 5.0


class _Aged(NamedTuple):
    """The p payments after some days have passed, summed for h holders. They depend on k rates.

    When the rates change by c, the holders gain carry + (exp(-c @ durations) - 1) @ values.T.
    """

    carry: np.ndarray  # (h,)
    values: np.ndarray  # (h, p)
    durations: np.ndarray  # (k, p)

    def gains(self, changes: np.ndarray) -> np.ndarray:
        return self.carry + _rise(-changes @ self.durations) @ self.values.T

    def slopes(self, changes: np.ndarray) -> np.ndarray:
        """Return the derivative of the gain in each rate. There must be only one holder."""
        growth = np.exp(np.minimum(-changes @ self.durations, _TANGENT_FROM))
        return -(growth * self.values[0]) @ self.durations.T

    def gains_by_rate(self, changes: np.ndarray) -> np.ndarray:
        """Split each payment's gain among the rates, in proportion to their parts of its
        exponent.
        """
        exponents = -changes @ self.durations
        ratios = np.ones(exponents.shape)
        np.divide(_rise(exponents), exponents, out=ratios, where=exponents != 0)
        return -changes * ((ratios * self.values[0]) @ self.durations.T)


def _rise(exponents: np.ndarray) -> np.ndarray:
    """Return exp(x) - 1, continued along its tangent beyond `_TANGENT_FROM`."""
    curved = np.minimum(exponents, _TANGENT_FROM)
    return np.expm1(curved) + np.exp(_TANGENT_FROM) * (exponents - curved)


class FixedIncome(Priced):
    """Bonds or swaps. `amount` is a face value, paying the yearly `coupon` in `frequency` parts.

    `today` is the number of the valuation date, and `maturity` is in days from it.
    """

    shared: ClassVar[tuple[str, ...]] = ("route", "curve")

    @property
    @abstractmethod
    def cash_flows(self) -> CashFlows:
        """The payments that are to come, for a face value of 1."""

    @property
    def curves(self) -> dict[str, Curve]:
        return {curve.name: curve for curve in self.terms["curve"].unique()}

    @cached_property
    def _periods(self) -> Periods:
        return coupon_periods(*map(self.column, ("today", "maturity", "frequency")))

    @cached_property
    def _coupons(self) -> np.ndarray:
        """Each instrument's coupon for a whole period, for a face value of 1."""
        return self.column("coupon") / self.column("frequency")

    @cached_property
    def _curve(self) -> Curve:
        return self.terms["curve"].iloc[0]

    @property
    def _spreads(self) -> np.ndarray:
        return np.zeros(len(self))

    @cached_property
    def _spread_curves(self) -> list[Curve]:
        """The factor that moves these instruments' spreads, if any, as a curve of one point."""
        return []

    def _discounted(self, days: float) -> np.ndarray:
        return self.cash_flows.discounted(self._curve, self._spreads, days)

    def _floating(self, days: float) -> tuple[np.ndarray, np.ndarray]:
        """Return the value of each one's floating leg, and its duration in the shortest rate."""
        return np.zeros(len(self)), np.zeros(len(self))

    @cached_property
    def _prices(self) -> np.ndarray:
        fixed = self._discounted(0.0)
        return np.bincount(self.cash_flows.owner, fixed) + self._floating(0.0)[0]

    def _local_prices(self) -> np.ndarray:
        return self._prices

    @cached_property
    def _payment_days(self) -> tuple[np.ndarray, np.ndarray]:
        days, which = np.unique(self.cash_flows.days, return_inverse=True)
        return days, which

    def _aged(self, days: float, holders: np.ndarray) -> _Aged:
        """Return the payments after `days`, summed by holder.

        `holders` gives each instrument's holder: one for all to value the sum, or one each.
        """
        owner, (paid_on, which), count = self.cash_flows.owner, self._payment_days, holders[-1] + 1
        fixed = self._discounted(days) * self.sizes[owner]
        floating, floating_durations = self._floating(days)
        floating = floating * self.sizes
        carry = np.bincount(holders, np.bincount(owner, fixed) + floating - self.values)
        first = int(np.searchsorted(paid_on, days, side="right"))
        by_day = _table(fixed, holders[owner], which, (count, len(paid_on)))
        years, values = condensed(self._curve, (paid_on[first:] - days) / YEAR, by_day[:, first:])
        durations = np.vstack(
            [self._curve.weights(years) * years, *[years] * len(self._spread_curves)]
        )
        if floating_durations.any():
            distinct, which = np.unique(floating_durations, return_inverse=True)
            owed = _table(floating, holders, which, (count, len(distinct))) @ np.eye(len(distinct))
            values = np.hstack([values, owed])
            durations = np.hstack([durations, np.eye(len(durations), 1) * distinct])
        return _Aged(carry, values, durations)

    @cached_property
    def _summed(self) -> Callable[[float], _Aged]:
        return lru_cache(_AGES_KEPT)(lambda days: self._aged(days, np.zeros(len(self), dtype=int)))

    @cached_property
    def _each(self) -> Callable[[float], _Aged]:
        return lru_cache(1)(lambda days: self._aged(days, np.arange(len(self))))

    @cached_property
    def _places(self) -> np.ndarray:
        """The indices of the k rates' factors: the curve's points, and then any spread factor."""
        curves = self._curve, *self._spread_curves
        return self.factors.places(label for curve in curves for label in curve.factors)

    def _changes(self, x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The changes in the k rates, and their slopes in the moves."""
        found = [curve.changes(self.factors, x) for curve in (self._curve, *self._spread_curves)]
        return np.hstack([change for change, _ in found]), np.hstack([slope for _, slope in found])

    def _at_each_age(
        self, compute: Callable[[float, np.ndarray], np.ndarray], changes: np.ndarray, days: Days
    ) -> np.ndarray:
        ages = np.broadcast_to(days, len(changes))
        groups = rows_alike(ages) if np.ndim(days) else [np.arange(len(changes))]
        blocks = [g[i : i + _BLOCK_ROWS] for g in groups for i in range(0, len(g), _BLOCK_ROWS)]
        if not blocks:
            return compute(0.0, changes)
        found = np.vstack([compute(float(ages[rows[0]]), changes[rows]) for rows in blocks])
        return found if len(groups) == 1 else found[np.argsort(np.concatenate(blocks))]

    def _local_held(self) -> np.ndarray:
        """Return the factors that matter: any spread, and the curve as far as the last maturity."""
        points = len(self._curve.factors)
        last = np.searchsorted(self._curve.maturities, self.column("maturity").max() / YEAR)
        return np.delete(self._places, np.arange(last + 1, points))

    def _local_gains(self, x: np.ndarray, days: Days) -> np.ndarray:
        return self._at_each_age(lambda age, c: self._each(age).gains(c), self._changes(x)[0], days)

    def _local_gain(self, x: np.ndarray, days: Days) -> np.ndarray:
        changes = self._changes(x)[0]
        return self._at_each_age(lambda age, c: self._summed(age).gains(c), changes, days)[:, 0]

    def _local_gradient(self, x: np.ndarray, days: Days) -> np.ndarray:
        changes, by_move = self._changes(x)
        slopes = self._at_each_age(lambda age, c: self._summed(age).slopes(c), changes, days)
        return self._by_factor(slopes * by_move)

    def _local_gains_by_factor(self, x: np.ndarray, days: Days) -> np.ndarray:
        """Split the gain by factor. Carry goes to the curve's points, by the payments near each."""

        def shared(age: float, changes: np.ndarray) -> np.ndarray:
            aged = self._summed(age)
            return aged.gains_by_rate(changes) + aged.carry * self._carry_shares

        return self._by_factor(self._at_each_age(shared, self._changes(x)[0], days))

    @cached_property
    def _carry_shares(self) -> np.ndarray:
        (paid_on, which), flows = self._payment_days, self.cash_flows
        paid = np.bincount(which, np.abs(flows.cash * self.sizes[flows.owner]))
        near = self._curve.weights(paid_on / YEAR) @ paid
        return np.append(near / (near.sum() or 1), np.zeros(len(self._spread_curves)))

    def _by_factor(self, by_rate: np.ndarray) -> np.ndarray:
        sums = np.zeros((len(by_rate), len(self.factors.labels)))
        for place, column in zip(self._places, by_rate.T):
            sums[:, place] += column
        return sums

    @property
    def _dv01(self) -> np.ndarray:
        """The gain, to first order, if every zero rate falls by a basis point."""
        flows = self.cash_flows
        weighted = self._discounted(0.0) * flows.days / YEAR
        return self.sizes * np.bincount(flows.owner, weighted) * _BASIS_POINT


class Bond(FixedIncome):
    """Fixed-coupon bonds, each discounted at its `spread` over the `curve`.

    The spread changes one for one with the rate of `spread_curve`, which has one point or is None.
    """

    name = "bond"
    columns = (
        *("today", "maturity", "coupon", "frequency", "curve"),
        *("spread", "spread_curve", "exchange", "route"),
    )
    shared = (*FixedIncome.shared, "spread_curve")

    @cached_property
    def cash_flows(self) -> CashFlows:
        owner, _, ends = self._periods
        return CashFlows(
            owner, ends, self._coupons[owner] + (ends == self.column("maturity")[owner])
        )

    @property
    def accrued(self) -> np.ndarray:
        """The interest earned since the last coupon, for a face value of 1 (Actual/Actual)."""
        owner, begins, ends = self._periods
        return self._coupons * np.bincount(owner, np.maximum(-begins, 0) / (ends - begins))

    @property
    def _spreads(self) -> np.ndarray:
        return self.column("spread")

    @cached_property
    def _spread_curves(self) -> list[Curve]:
        curve = self.terms["spread_curve"].iloc[0]
        return [curve] if isinstance(curve, Curve) else []

    def _local_details(self) -> dict[str, np.ndarray]:
        price = QUOTED_FACE * (self._prices - self.accrued)
        return {"price": price, "spread": self._spreads, "dv01": self._dv01}


class Swap(FixedIncome):
    """Swaps. A positive `amount` receives the fixed `coupon` from `start`, and pays floating.

    It is a fixed-coupon bond less a loan of the notional, which begins on that day, or on the last
    coupon date if that is later. The loan compounds at the curve's shortest rate, as an overnight
    rate does. That rate is taken to have stood still until today, and to move evenly from then on.
    """

    name = "swap"
    columns = ("today", "maturity", "coupon", "frequency", "curve", "start", "exchange", "route")

    @cached_property
    def cash_flows(self) -> CashFlows:
        owner, begins, ends = self._periods
        share = np.clip((ends - self.column("start")[owner]) / (ends - begins), 0, 1)
        cash = self._coupons[owner] * share + (ends == self.column("maturity")[owner])
        later = np.flatnonzero(self._loan_begins > 0)  # Until then, a loan is a fixed payment.
        return CashFlows(
            np.append(owner, later),
            np.append(ends, self._loan_begins[later]),
            np.append(cash, -np.ones(len(later))),
        )

    def _discounted(self, days: float) -> np.ndarray:
        """Discount the fixed payments, leaving out each floating loan once it has begun."""
        values, is_loan = super()._discounted(days), slice(len(self._periods.owner), None)
        values[is_loan] *= self.cash_flows.days[is_loan] > days
        return values

    @cached_property
    def _loan_begins(self) -> np.ndarray:
        return np.maximum(self.column("start"), self._periods.begins[self._periods.begins <= 0])

    def _floating(self, days: float) -> tuple[np.ndarray, np.ndarray]:
        begins = self._loan_begins
        until = np.maximum(np.minimum(days, self.column("maturity")), begins)
        owed = -np.exp(self._curve.rates[0] * (until - begins) / YEAR) * (begins <= days)
        if days <= 0:
            return owed, np.zeros(len(self))
        return owed, -(until**2 - np.maximum(begins, 0) ** 2) / (2 * days * YEAR)

    def _local_details(self) -> dict[str, np.ndarray]:
        return {"dv01": self._dv01}


def _table(
    values: np.ndarray, rows: np.ndarray, columns: np.ndarray, shape: tuple[int, int]
) -> np.ndarray | sparse.csc_array:
    """The values summed by row and column."""
    if shape[0] == 1:
        return np.bincount(columns, values, shape[1])[None]
    return sparse.csc_array((values, (rows, columns)), shape)
