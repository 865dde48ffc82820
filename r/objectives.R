# What the search maximizes and is constrained by, for a batch of points. The engine does all of it,
# margins included: a search asks for one point at a time, and R's time would go on its calls.

# A row for each row of `x`, in columns:
#   1     the log density (0 unless `density`)
#   2     the probability nearest 0 or 1 that a pair copula was given
#   3, 4  the loss's conditional quantile at pnorm(score), and its derivative in the score
#   then d columns for the exact gradient of 1, and d for that of 3.
# With no `score`, the quantile is left out.
objective_terms <- function(model, x, score = NULL, density = TRUE) {
  engine("objective_terms", x, model$margin_numbers, model$links, model$loss_links, score, density)
}

# The log density alone, for many rows. It is log_density()'s value, clamps and all, to about 1e-7.
engine_log_density <- function(model, x, tick = no_tick) {
  runs <- in_runs(nrow(x), 4 * ceiling(2.5e5 / (nrow(model$links) + 10)))
  as.numeric(unlist(lapply(runs, function(rows) {
    tick(length(rows))
    engine("log_density", x[rows, , drop = FALSE], model$margin_numbers, model$links)
  })))
}
