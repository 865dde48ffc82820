"""The Archimedean pair copulas from their generators, in decimals long enough for any tail."""

from decimal import Decimal, localcontext

from scipy import special

DIGITS, STEP = 150, Decimal("1e-65")


def generator(family, theta, delta=None):
    """The generator and its inverse."""
    if family == "frank":
        eta = 1 - (-theta).exp()
        return (
            lambda u: -((1 - (-theta * u).exp()) / eta).ln(),
            lambda s: -(1 - eta * (-s).exp()).ln() / theta,
        )
    if family in ("clayton", "bb1"):
        delta = delta or Decimal(1)
        return lambda u: (u**-theta - 1) ** delta, lambda s: (1 + s ** (1 / delta)) ** (
            -1 / theta
        )
    if family == "gumbel":
        return lambda u: (-u.ln()) ** theta, lambda s: (-(s ** (1 / theta))).exp()
    if family in ("joe", "bb8"):
        delta = delta or Decimal(1)
        eta = 1 - (1 - delta) ** theta
        return (
            lambda u: -((1 - (1 - delta * u) ** theta) / eta).ln(),
            lambda s: (1 - (1 - eta * (-s).exp()) ** (1 / theta)) / delta,
        )
    inner, back = generator({"bb6": "gumbel", "bb7": "clayton"}[family], delta)
    return lambda u: inner(1 - (1 - u) ** theta), lambda s: 1 - (1 - back(s)) ** (1 / theta)


def second_score(pair, x):
    """The normal score of P(second | first), where the margins are t with 2 degrees of freedom."""
    family, rotation, parameters = pair
    with localcontext() as context:
        context.prec = DIGITS
        u, v = ((1 + each / (2 + each * each).sqrt()) / 2 for each in map(Decimal, x))
        u, v = 1 - u if rotation in (90, 180) else u, 1 - v if rotation in (180, 270) else v
        forth, back = generator(family, *map(Decimal, parameters))
        other = forth(v)
        p = (back(forth(u + STEP) + other) - back(forth(u) + other)) / STEP
        score = special.ndtri(float(p)) if p < 0.5 else -special.ndtri(float(1 - p))
    return -score if rotation in (180, 270) else score
