# The cross-check: the same vine in the VineCopula package.

vinecopula_codes <- c(
  indep = 0, gaussian = 1, t = 2, clayton = 3, gumbel = 4, frank = 5, joe = 6, bb1 = 7, bb6 = 8,
  bb7 = 9, bb8 = 10
)

# VineCopula turns the structure matrix upside down and reverses each pair's arguments, which swaps
# the rotations 90 and 270; it negates the parameters of both. It also wants every tree, and more
# than 2 degrees of freedom.
as_rvinematrix <- function(vinecop) {
  need("VineCopula")
  d <- vinecop$structure$d
  array <- complete_array(unclass(rvinecopulib::as_rvine_matrix(vinecop$structure)))
  family <- par1 <- par2 <- matrix(0, d, d)
  for (tree in seq_along(vinecop$pair_copulas)) {
    for (column in seq_len(d - tree)) {
      pair <- vinecop$pair_copulas[[tree]][[column]]
      parameters <- c(pair$parameters, 0, 0)[1:2] * if (pair$rotation %in% c(90, 270)) -1 else 1
      place <- cbind(d + 1 - tree, column)
      family[place] <- vinecopula_codes[[pair$family]] + c(0, 30, 10, 20)[pair$rotation / 90 + 1]
      par1[place] <- parameters[1]
      par2[place] <- if (pair$family == "t") max(parameters[2], 2 + 1e-9) else parameters[2]
    }
  }
  VineCopula::RVineMatrix(array[d:1, ], family, par1, par2, vinecop$names, check.pars = FALSE)
}

# Fills the trees that a truncated vine leaves out, from the right, with any that proximity allows.
complete_array <- function(array) {
  d <- nrow(array)
  for (column in rev(seq_len(d - 1))) {
    for (tree in which(array[seq_len(d - column), column] == 0)) {
      given <- array[seq_len(tree - 1), column]
      for (later in (column + 1):(d + 1 - tree)) {
        node <- c(array[d + 1 - later, later], array[seq_len(tree - 1), later])
        if (all(given %in% node)) {
          array[tree, column] <- setdiff(node, given)
          break
        }
      }
    }
  }
  array
}

# Each row's copula log density by both libraries, and VineCopula's own estimate of each edge from
# the same structure and families: a row per edge of par1, par2 and log-likelihood.
cross_check <- function(vine, u, tick = no_tick) {
  built <- library_vine(vine, ncol(u))
  other <- as_rvinematrix(built$vine)
  densities <- lapply(in_runs(nrow(u), 200), function(rows) {
    tick(0)
    some <- u[rows, , drop = FALSE]
    cbind(
      rvinecopulib::dvinecop(some, built$vine, log = TRUE),
      VineCopula::RVineLogLik(some, other, separate = TRUE, check.pars = FALSE, verbose = FALSE)$loglik
    )
  })
  list(log_density = do.call(rbind, densities), refit = vinecopula_refit(vine, u, tick))
}

# Sequential estimation as in RVineSeqEst, an edge at a time so that it can be interrupted. Here
# the arguments keep their order, and so the rotations do too.
vinecopula_refit <- function(vine, u, tick) {
  links <- kernel_links(vine, ncol(u))
  slots <- c(lapply(seq_len(ncol(u)), function(j) u[, j]), vector("list", 2 * nrow(vine)))
  last_use <- vapply(seq_along(slots), function(s) max(0, row(links[, 1:2, drop = FALSE])[links[, 1:2] == s]), 0)
  t(vapply(seq_len(nrow(vine)), function(k) {
    first <- slots[[links[k, 1]]]
    second <- slots[[links[k, 2]]]
    code <- vinecopula_codes[[links[k, 3] + 1]] + c(0, 20, 10, 30)[links[k, 4] / 90 + 1]
    fit <- VineCopula::BiCopEst(
      first, second, code,
      max.df = 50, max.BB = list(BB1 = c(7, 7), BB6 = c(6, 6), BB7 = c(5, 6), BB8 = c(6, 1))
    )
    h <- VineCopula::BiCopHfunc(first, second, fit)
    slots[ncol(u) + 2 * k - 1:0] <<- list(clamped(h$hfunc2), clamped(h$hfunc1))
    slots[last_use == k] <<- list(NULL)
    tick(1)
    c(c(fit$par, fit$par2) * if (links[k, 4] %in% c(90, 270)) -1 else 1, fit$logLik)
  }, numeric(3)))
}
