# The cross-check: the same vine in the VineCopula package.

parameter_sign <- function(rotation) if (rotation %in% c(90, 270)) -1 else 1

# VineCopula's family code and two parameters. It negates those of the rotations 90 and 270, and
# wants more than 2 degrees of freedom.
vinecopula_pair <- function(family, rotation, parameters) {
  parameters <- c(parameters, 0, 0)[1:2] * parameter_sign(rotation)
  if (family == "t") {
    parameters[2] <- max(parameters[2], 2 + 1e-9)
  }
  c(family_code(family) + c(0, 20, 10, 30)[rotation / 90 + 1], parameters)
}

# VineCopula turns the structure matrix upside down and reverses each pair's arguments, which swaps
# the rotations 90 and 270. It also wants every tree.
as_rvinematrix <- function(vinecop) {
  need("VineCopula")
  d <- vinecop$structure$d
  if (d < 2) {
    stop("VineCopula has no vine of one variable. Convert the regression vine.", call. = FALSE)
  }
  array <- complete_array(unclass(rvinecopulib::as_rvine_matrix(vinecop$structure)))
  pairs <- array(0, c(d, d, 3))
  for (tree in seq_along(vinecop$pair_copulas)) {
    for (column in seq_len(d - tree)) {
      pair <- vinecop$pair_copulas[[tree]][[column]]
      turned <- (360 - pair$rotation) %% 360
      pairs[d + 1 - tree, column, ] <- vinecopula_pair(pair$family, turned, pair$parameters)
    }
  }
  VineCopula::RVineMatrix(
    array[d:1, ], pairs[, , 1], pairs[, , 2], pairs[, , 3], vinecop$names,
    check.pars = FALSE
  )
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

# Each row's copula log density by both libraries, each edge's log-likelihood by rvinecopulib, and
# VineCopula's own estimate of each edge from the same structure and families.
cross_check <- function(vine, u, tick = no_tick) {
  need("rvinecopulib")
  u <- clamped(u)
  built <- library_vine(vine, ncol(u))
  other <- as_rvinematrix(built$vine)
  parts <- lapply(in_runs(nrow(u), ceiling(1e5 / nrow(vine))), function(rows) {
    tick(0)
    some <- u[rows, , drop = FALSE]
    theirs <- VineCopula::RVineLogLik(
      some, other,
      separate = TRUE, check.pars = FALSE, verbose = FALSE, calculate.V = FALSE
    )
    own <- rvinecopulib::dvinecop(some, built$vine, keep_all = TRUE)
    loglik <- apply(built$places, 1, function(place) {
      sum(log(own$pdf_edges[[place[["tree"]]]][[place[["column"]]]]))
    })
    list(log_density = cbind(own$logpdf, theirs$loglik), loglik = loglik)
  })
  list(
    log_density = do.call(rbind, lapply(parts, `[[`, "log_density")),
    loglik = Reduce(`+`, lapply(parts, `[[`, "loglik")), refit = vinecopula_refit(vine, u, tick)
  )
}

# Sequential estimation as in RVineSeqEst, an edge at a time so that it can be interrupted. Here
# the arguments keep their order, and so the rotations do too. Returns a row per edge: par1, par2
# and the log-likelihood, or NaN where VineCopula fails. Later trees then build on rvst's pair.
vinecopula_refit <- function(vine, u, tick) {
  links <- engine_links(vine, ncol(u))
  slots <- c(lapply(seq_len(ncol(u)), function(j) u[, j]), vector("list", 2 * nrow(vine)))
  last_use <- numeric(length(slots))
  last_use[c(t(links[, 1:2]))] <- rep(seq_len(nrow(links)), each = 2)
  fits <- matrix(NaN, nrow(vine), 3)
  for (k in seq_len(nrow(vine))) {
    first <- slots[[links[k, 1]]]
    second <- slots[[links[k, 2]]]
    pair <- vinecopula_pair(pair_families[links[k, 3] + 1], links[k, 4], links[k, 5:6])
    fit <- vinecopula_estimate(first, second, pair[1])
    if (!is.null(fit)) {
      pair[2:3] <- c(fit$par, fit$par2)
      fits[k, ] <- c(pair[2:3] * parameter_sign(links[k, 4]), fit$logLik)
    }
    h <- VineCopula::BiCopHfunc(first, second, pair[1], pair[2], pair[3], check.pars = FALSE)
    slots[ncol(u) + 2 * k - 1:0] <- list(clamped(h$hfunc2), clamped(h$hfunc1))
    slots[last_use == k] <- list(NULL)
    tick(1)
  }
  fits
}

# Within rvinecopulib's bounds, as far as VineCopula allows. NULL if it fails; it prints as it goes.
vinecopula_estimate <- function(first, second, code) {
  bounds <- list(BB1 = c(7, 7), BB6 = c(6, 8), BB7 = c(6, 25), BB8 = c(8, 1))
  fit <- NULL
  utils::capture.output(try(silent = TRUE, {
    fit <- suppressWarnings(VineCopula::BiCopEst(first, second, code, max.df = 50, max.BB = bounds))
  }))
  fit
}
