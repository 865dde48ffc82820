"""The same instruments in QuantLib, as an independent reference."""

import QuantLib as ql

DAYS = ql.Actual365Fixed()


def day(date):
    return ql.Date(date.day, date.month, date.year)


def set_today(date):
    ql.Settings.instance().evaluationDate = today = day(date)
    return today


def option(today, spot, is_call, strike, expiry, volatility, rate, payout, american=False):
    """`spot` and `volatility` may be quotes, which can be changed later."""
    today = set_today(today)

    def handle(value):
        return ql.QuoteHandle(value if isinstance(value, ql.Quote) else ql.SimpleQuote(value))

    def flat(value):
        return ql.YieldTermStructureHandle(ql.FlatForward(today, value, DAYS))

    surface = ql.BlackConstantVol(today, ql.NullCalendar(), handle(volatility), DAYS)
    process = ql.BlackScholesMertonProcess(
        handle(spot), flat(payout), flat(rate), ql.BlackVolTermStructureHandle(surface)
    )
    payoff = ql.PlainVanillaPayoff(ql.Option.Call if is_call else ql.Option.Put, strike)
    if american:
        made = ql.VanillaOption(payoff, ql.AmericanExercise(today, day(expiry)))
        made.setPricingEngine(ql.BinomialVanillaEngine(process, "lr", 401))
    else:
        made = ql.VanillaOption(payoff, ql.EuropeanExercise(day(expiry)))
        made.setPricingEngine(ql.AnalyticEuropeanEngine(process))
    return made


def curve(today, maturities, rates):
    """Linear in continuously compounded zero rates, and flat beyond its points."""
    today = set_today(today)
    dates = [today + round(365 * years) for years in (0, *maturities, 100)]
    return ql.YieldTermStructureHandle(ql.ZeroCurve(dates, [rates[0], *rates, rates[-1]], DAYS))


def schedule(start, maturity, frequency):
    period, rule = ql.Period(12 // int(frequency), ql.Months), ql.DateGeneration.Backward
    unmoved = ql.NullCalendar(), ql.Unadjusted, ql.Unadjusted
    return ql.Schedule(start, day(maturity), period, *unmoved, rule, False)


def bond(rates, spread, coupon, maturity, frequency):
    dates = schedule(day(maturity) - ql.Period(45, ql.Years), maturity, frequency)
    accrual = ql.ActualActual(ql.ActualActual.ISMA)
    made = ql.FixedRateBond(0, 100.0, dates, [coupon], accrual, ql.Unadjusted)
    spreaded = ql.ZeroSpreadedTermStructure(rates, ql.QuoteHandle(ql.SimpleQuote(spread)))
    made.setPricingEngine(ql.DiscountingBondEngine(ql.YieldTermStructureHandle(spreaded)))
    return made


def swap(rates, start, coupon, maturity, frequency):
    """A receiver of 100 against a three-month rate, which starts today or later."""
    index = ql.IborIndex(
        *("index", ql.Period(3, ql.Months), 0, ql.USDCurrency(), ql.NullCalendar()),
        *(ql.Unadjusted, False, DAYS, rates),
    )
    fixed = schedule(day(start), maturity, frequency), coupon, ql.ActualActual(ql.ActualActual.ISMA)
    floating = schedule(day(start), maturity, 4), index, 0.0, DAYS
    made = ql.VanillaSwap(ql.VanillaSwap.Receiver, 100.0, *fixed, *floating)
    made.setPricingEngine(ql.DiscountingSwapEngine(rates))
    return made
