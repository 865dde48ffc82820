"""The sizes at which rvst changes its methods, or refuses to go on.

Unless its comment says otherwise, each is an inclusive limit on the number of factors.
"""

#: Up to this many factors, the volatility forecast keeps every covariance, however long the
#: history.
FEW_COMPONENTS = 8
#: Up to this many factors, the Student t is fitted by plain maximum likelihood. With more, that is
#: done only if there are also this many rows for each factor.
MOST_UNSHRUNK = 20
#: Up to this many factors, tables and figures show them all. With more, they show the leading ones
#: and sum the rest.
MOST_LISTED = 30
#: Up to this many factors, the volatility forecast keeps every covariance if memory allows. With
#: more, it works on a few components.
MOST_FORECAST_WHOLE = 40
#: A book with more factors than this is *wide*: its Student t's scale matrix is shrunk, and its
#: search avoids d x d matrices.
NARROW = 50
#: Up to this many factors, a vine is tried without being asked for. With more it is slow and has
#: spurious modes, so it draws a warning.
VINE_ADVISED = 100
#: Up to this many factors, curvature of the loss is also looked for along combinations of them. The
#: cost grows as the cube of their number.
MOST_COMBINED = 200
#: Up to this many factors, work that regresses on all of them is done by default: curved loss maps,
#: and the checks for collinear factors and for regimes.
MOST_REGRESSED = 500
#: The most factors that a vine can be fitted to. With more, the Student t is the default.
VINE_LIMIT = 500
#: The most factors that any model can have. The scale matrix alone then takes 200 MB.
MAX_FACTORS = 5_000

#: The fewest and the most rows that a model can be fitted to.
MIN_ROWS, MAX_ROWS = 30, 1_000_000
#: With fewer rows than this for each variable, a book is wide whatever its count of factors.
ROWS_PER_VARIABLE = 3
#: The most instruments that a hedge may trade.
MOST_INSTRUMENTS = 500
