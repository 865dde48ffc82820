# What the search maximizes and is constrained by, for a batch of points, with exact gradients.

# A row for each row of `x`, in columns:
#   1     the log density (0 unless `density`)
#   2     the probability nearest 0 or 1 that a pair copula was given
#   3, 4  the loss's conditional quantile at pnorm(score), and its derivative in the score
#   then d columns for the gradient of 1, and d for the gradient of 3.
# With no `score`, the quantile is left out.
objective_terms <- function(model, x, score = NULL, density = TRUE) {
  d <- ncol(x)
  at <- margins_at(model, x)
  log_p <- pnorm(if (is.null(score)) numeric(nrow(x)) else score, log.p = TRUE)
  if (is.null(score)) {
    model$loss_links <- model$loss_links[0, , drop = FALSE]
  }
  terms <- engine_pass(model, at$log_cdf, log_p, density)
  in_x <- exp(at$log_pdf - at$log_cdf)
  if (density) {
    terms[, 1] <- terms[, 1] + rowSums(at$log_pdf)
    terms[, 4 + 1:d] <- terms[, 4 + 1:d] * in_x + at$slope
  }
  if (!is.null(score)) {
    log_u <- terms[, 3]
    terms[, 3] <- model$loss_margin$quantile(log_u)
    in_loss <- exp(log_u - model$loss_margin$at(terms[, 3])$log_pdf)
    terms[, 4] <- terms[, 4] * in_loss * exp(dnorm(score, log = TRUE) - log_p)
    terms[, 4 + d + 1:d] <- terms[, 4 + d + 1:d] * in_x * in_loss
  }
  terms
}

# The log density alone, for many rows. It is log_density()'s value, clamps and all, to about 1e-7.
engine_log_density <- function(model, x, tick = no_tick) {
  runs <- in_runs(nrow(x), 4 * ceiling(2.5e5 / (nrow(model$links) + 10)))
  as.numeric(unlist(lapply(runs, function(rows) {
    tick(length(rows))
    at <- margins_at(model, x[rows, , drop = FALSE])
    rowSums(at$log_pdf) + engine("vine_log_density", at$log_cdf, model$links)
  })))
}
