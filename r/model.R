# A fitted model made computable, and its values by rvinecopulib.

# There is a margin for each variable of `vine`. With `regression` the last is the loss's,
# and the model's density is that of the others. The library's objects are built on
# first use: a bootstrap replicate needs none.
prepare_model <- function(margins, vine, regression) {
  d <- length(margins) - regression
  margins <- lapply(margins, margin_functions)
  of_loss <- vine[, 1] > d
  edges <- vine[!of_loss, , drop = FALSE]
  loss_edges <- vine[of_loss, , drop = FALSE]
  loss_edges[, 1] <- loss_edges[, 2] # The engine reads only what the loss is conditioned on.
  library <- new.env()
  delayedAssign("factors", library_vine(edges, d), assign.env = library)
  delayedAssign("regression", library_vine(vine, d + 1), assign.env = library)
  delayedAssign("turns", as.numeric(rev(array_places(edges, d)$order)), assign.env = library)
  list(
    margins = margins[seq_len(d)], loss_margin = if (regression) margins[[d + 1]],
    links = engine_links(edges, d), loss_links = engine_links(loss_edges, d, edges),
    factor_rows = which(!of_loss), library = library,
    margin_numbers = lapply(margins, `[[`, "numbers")
  )
}

# Matrices log_pdf and log_cdf, shaped like `x`.
margins_at <- function(model, x) {
  log_pdf <- log_cdf <- x
  for (j in seq_along(model$margins)) {
    at <- model$margins[[j]]$at(x[, j])
    log_pdf[, j] <- at$log_pdf
    log_cdf[, j] <- at$log_cdf
  }
  list(log_pdf = log_pdf, log_cdf = log_cdf)
}

margin_quantiles <- function(model, log_p) {
  for (j in seq_along(model$margins)) {
    log_p[, j] <- model$margins[[j]]$quantile(log_p[, j])
  }
  log_p
}

clamped <- function(u) pmin(pmax(u, 1e-10), 1 - 1e-10)

# Applies `work` to runs of rows short enough to interrupt and to hold every edge's values. Each
# call hands the library the whole vine, which takes as long as a dozen rows do.
by_rows <- function(model, n, tick, work) {
  need("rvinecopulib")
  lapply(in_runs(n, 32 + ceiling(1e5 / (nrow(model$links) + 10))), function(rows) {
    tick(length(rows))
    work(rows)
  })
}

# Two columns: the copula's log density, and the loss's log cdf value at its conditional quantile.
engine_values <- function(model, log_u, log_p) {
  engine("vine_values", log_u, model$links, model$loss_links, log_p)
}

# In far corners the library's BB formulas overflow. There the engine's value stands in.
copula_log_density <- function(model, u) {
  if (ncol(u) == 1) {
    return(numeric(nrow(u)))
  }
  density <- rvinecopulib::dvinecop(u, model$library$factors$vine, log = TRUE)
  lost <- !is.finite(density)
  if (any(lost)) {
    density[lost] <- engine_values(model, log(u[lost, , drop = FALSE]), rep(-1, sum(lost)))[, 1]
  }
  density
}

log_density <- function(model, x, tick = no_tick) {
  as.numeric(unlist(by_rows(model, nrow(x), tick, function(rows) {
    at <- margins_at(model, x[rows, , drop = FALSE])
    rowSums(at$log_pdf) + copula_log_density(model, clamped(exp(at$log_cdf)))
  })))
}

copula_scale <- function(model, x) clamped(exp(margins_at(model, x)$log_cdf))

loss_cdf <- function(model, loss, x, tick = no_tick) {
  as.numeric(unlist(by_rows(model, nrow(x), tick, function(rows) {
    p <- clamped(exp(model$loss_margin$at(loss[rows])$log_cdf))
    loss_chain(model, p, copula_scale(model, x[rows, , drop = FALSE]), inverse = FALSE)
  })))
}

loss_quantile <- function(model, p, x, tick = no_tick) {
  as.numeric(unlist(by_rows(model, nrow(x), tick, function(rows) {
    u <- copula_scale(model, x[rows, , drop = FALSE])
    marginal <- loss_chain(model, p[rows], u, inverse = TRUE)
    lost <- !is.finite(marginal)
    if (any(lost)) {
      found <- engine_values(model, log(u[lost, , drop = FALSE]), log(p[rows][lost]))
      marginal[lost] <- exp(found[, 2])
    }
    model$loss_margin$quantile(log(clamped(marginal)))
  })))
}

# Factor moves to independent standard normal scores, by the Rosenblatt transform, and back. The
# variables take their turns as in rvinecopulib. Where that holds probabilities 1e-10 from 0 and 1,
# the engine holds them 1e-40 from there, which is a score of 13.3.
to_scores <- function(model, x) engine_transform("to_scores", model, x, no_tick)

from_scores <- function(model, z, tick = no_tick) engine_transform("from_scores", model, z, tick)

engine_transform <- function(name, model, values, tick) {
  d <- length(model$margins)
  if (NCOL(values) != d || anyNA(values)) {
    fail("rvst_input", "Each row needs a number for each of the ", d, " factors.")
  }
  # At each call the engine fits its series anew, which takes as long as some 40 rows do.
  run <- 4 * ceiling(100 + 1e5 / (sum(model$links[, 3] > 0) + 5 * d))
  for (rows in in_runs(nrow(values), run)) {
    tick(length(rows))
    some <- values[rows, , drop = FALSE]
    values[rows, ] <- engine(name, some, model$margin_numbers, model$links, model$library$turns)
  }
  values
}

# The same by rvinecopulib and R's margins, which the engine is tested and timed against.
library_from_scores <- function(model, z) {
  need("rvinecopulib")
  u <- clamped(pnorm(z))
  if (ncol(u) > 1) {
    u <- rvinecopulib::inverse_rosenblatt(u, model$library$factors$vine)
  }
  margin_quantiles(model, log(clamped(u)))
}
