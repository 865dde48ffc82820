# The fitters behind the smooth loss map.

# Directions of projection pursuit regression, as columns. ppr starts from the linear regression,
# which for residuals is rounding error, and differs between machines. A slight slope in the first
# column makes that column the start. On a few heavily tied rows, ppr's smoother gives up with
# "br is too large". The first columns themselves then stand for its directions.
pursued_directions <- function(x, y, terms, slope = 1e-4) {
  tryCatch({
    fit <- ppr(x, c(y) + slope * sd(y) * x[, 1], nterms = terms, optlevel = 2)
    matrix(fit$alpha, ncol(x))
  }, error = function(e) {
    if (!grepl("br is too large", conditionMessage(e), fixed = TRUE)) {
      stop(e)
    }
    diag(1, ncol(x), terms)
  })
}

# Multipliers of diagonal penalties, one for each block of coefficients, chosen by generalized
# cross-validation. The regression comes reduced to a square `root` and its `target`, with the sum
# of squares that the reduction `left` out and its number of `rows`. Blocks start at `firsts`.
smoothing_multipliers <- function(root, target, left, rows, penalties, firsts, strictness) {
  need("mgcv")
  blocks <- lapply(penalties, function(weights) diag(c(weights), length(weights)))
  mgcv::magic(
    c(target), root, rep(-1, length(blocks)), blocks, c(firsts),
    gamma = strictness, extra.rss = left, n.score = rows,
    control = list(tol = 1e-4, step.half = 10, rank.tol = .Machine$double.eps^0.5)
  )$sp
}
