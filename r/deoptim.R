# DEoptim on an objective that takes a whole generation at once.

# DEoptim passes every row of a generation through `fnMap` before it evaluates any. So `collect`
# gathers the rows, and the first call of `serve` evaluates them all.
batched <- function(objective) {
  waiting <- list()
  known <- matrix(0, 0, 0)
  costs <- numeric()
  served <- 0
  evaluate <- function(points) {
    values <- objective(points)
    ifelse(is.finite(values), values, 1e100) # One NaN would abort the run.
  }
  collect <- function(x) {
    waiting[[length(waiting) + 1]] <<- x
    x
  }
  serve <- function(x) {
    if (length(waiting) > 0) {
      known <<- matrix(unlist(waiting), length(x))
      costs <<- evaluate(t(known))
      waiting <<- list()
      served <<- 0
    }
    served <<- served + 1
    if (served <= length(costs) && all(known[, served] == x)) {
      return(costs[served])
    }
    found <- if (length(costs) > 0) which(colSums(known != x) == 0)
    if (length(found) > 0) costs[found[1]] else evaluate(matrix(x, 1))
  }
  list(collect = collect, serve = serve)
}

# Minimizes `objective` from `population`, a row per member, inside the box. Returns the last
# population with the best member found as its first row.
evolve <- function(objective, population, lower, upper, generations, seed) {
  need("DEoptim")
  d <- ncol(population)
  # fnMap cannot handle one dimension, so an idle second is added.
  pad <- function(x, idle) if (d == 1) cbind(x, idle) else x
  batch <- batched(function(points) objective(points[, seq_len(d), drop = FALSE]))
  control <- DEoptim::DEoptim.control(
    NP = nrow(population), itermax = generations, trace = FALSE,
    initialpop = pad(t(pmin(pmax(t(population), lower), upper)), 0.5)
  )
  run <- withCallingHandlers(
    with_seed(seed, DEoptim::DEoptim(
      batch$serve, c(pad(lower, 0)), c(pad(upper, 1)), control,
      fnMap = batch$collect
    )),
    warning = function(w) if (grepl("'NP'", conditionMessage(w))) invokeRestart("muffleWarning")
  )
  unname(rbind(run$optim$bestmem, run$member$pop)[, seq_len(d), drop = FALSE])
}
