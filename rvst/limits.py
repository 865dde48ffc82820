"""The sizes at which rvst changes its methods, or refuses. Each is a count of factors, at most."""

#: The volatility forecast holds every covariance, however long the history.
FEW_COMPONENTS = 8
#: The t is fitted by plain maximum likelihood. Beyond, that needs this many rows for each factor.
MOST_UNSHRUNK = 20
#: Tables and figures show every factor. Beyond, they show the leading ones and sum the rest.
MOST_LISTED = 30
#: The volatility forecast holds every covariance if memory allows. Beyond, it has components.
MOST_FORECAST_WHOLE = 40
#: A book is *narrow*. Beyond, it is *wide*: its t is shrunk, and its search avoids d x d matrices.
NARROW = 50
#: A vine is tried unasked. Beyond, it is slow and has false peaks, so it draws a warning.
VINE_ADVISED = 100
#: A bend is looked for in combinations of the factors, at a cost that grows as their cube.
MOST_COMBINED = 200
#: Work that regresses on every factor is done unasked: curved loss maps, and the hints of collinear
#: factors and of regimes.
MOST_REGRESSED = 500
#: A vine can be fitted at all. Beyond, the Student t is the default.
VINE_LIMIT = 500
#: A book can be fitted at all: its scale matrix alone then takes 200 MB.
MAX_FACTORS = 5_000

#: The rows that any model needs, and the most that it takes.
MIN_ROWS, MAX_ROWS = 30, 1_000_000
#: With fewer rows than this for each variable, a book is wide whatever its count of factors.
ROWS_PER_VARIABLE = 3
#: The instruments that a hedge may trade.
MOST_INSTRUMENTS = 500
