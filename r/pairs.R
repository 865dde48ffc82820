# Fitting the pair copulas of one tree, with the engine or with rvinecopulib.
#
# `values` holds log probabilities, a column for each conditional distribution. `links` has a row
# per pair: the columns of its first and second argument, its family's place in `pair_families`
# from 0 (-1 to select one), its rotation and two parameters. A fit is a row of those last four and
# the log-likelihood.

# In the order of `Family` in src/families.h, which is also that of VineCopula's codes.
pair_families <- c(
  "indep", "gaussian", "t", "clayton", "gumbel", "frank", "joe", "bb1", "bb6", "bb7", "bb8"
)
parameter_counts <- c(0, 1, 2, 1, 1, 1, 1, 2, 2, 2, 2)

family_code <- function(family) match(family, pair_families) - 1

# `pair` is family code, rotation and two parameters.
as_bicop_dist <- function(pair) {
  need("rvinecopulib")
  parameters <- unname(pair[2 + seq_len(parameter_counts[pair[1] + 1])])
  rvinecopulib::bicop_dist(pair_families[pair[1] + 1], unname(pair[2]), parameters)
}

# What a parameter costs in log-likelihood. Where `span` rows overlap, they count as one.
parameter_penalty <- function(rows, controls) {
  controls$span * if (controls$selcrit == "bic") log(rows / controls$span) / 2 else 1
}

# bicop() takes its rows to be independent. If they overlap, the choice of family is made here.
library_selection <- function(u, families, controls) {
  select <- function(set) {
    rvinecopulib::bicop(u, family_set = set, selcrit = controls$selcrit, cores = controls$cores)
  }
  if (controls$span == 1) {
    return(select(families))
  }
  fits <- lapply(families, select)
  penalty <- parameter_penalty(nrow(u), controls)
  fits[[which.max(vapply(fits, function(fit) fit$loglik - penalty * fit$npars, 0))]]
}

tuned_pairs <- function(values, links, tau, families, controls) {
  penalty <- parameter_penalty(nrow(values), controls)
  engine("fit_pairs", values, links, tau, family_code(families), penalty, controls$cores)
}

library_pairs <- function(values, links, tau, families, controls) {
  need("rvinecopulib")
  t(apply(links, 1, function(link) {
    u <- exp(values[, link[1:2]])
    fit <- if (link[3] < 0) {
      library_selection(u, families, controls)
    } else {
      library_refit(u, link[3:6])
    }
    pair <- c(family_code(fit$family), fit$rotation, c(fit$parameters, 0, 0)[1:2], fit$loglik)
    if (fit$family == "bb1") {
      pair[3] <- max(pair[3], 1e-4) # Its formulas break down near 0, where it is a Gumbel copula.
    }
    pair
  }))
}

# bicop() cannot be held to one rotation, but a vine of two variables can be refitted.
library_refit <- function(u, pair) {
  vine <- rvinecopulib::vinecop_dist(
    list(list(as_bicop_dist(pair))), rvinecopulib::dvine_structure(1:2)
  )
  class(vine) <- c("vinecop", class(vine))
  rvinecopulib::vinecop(u, vinecop_object = vine)$pair_copulas[[1]][[1]]
}

library_h_functions <- function(values, links) {
  do.call(cbind, lapply(seq_len(nrow(links)), function(k) {
    u <- exp(values[, links[k, 1:2]])
    pair <- as_bicop_dist(links[k, 3:6])
    h <- cbind(rvinecopulib::hbicop(u, 2, pair), rvinecopulib::hbicop(u, 1, pair))
    log(clamped(h))
  }))
}

# The library can report a finite log-likelihood for a pair whose density it cannot compute on some
# rows. That happens only to the two-parameter Archimedean families.
usable_pair <- function(values, link, fit) {
  if (!all(is.finite(fit))) {
    return(FALSE)
  }
  if (fit[1] < family_code("bb1")) {
    return(TRUE)
  }
  need("rvinecopulib")
  all(is.finite(rvinecopulib::dbicop(exp(values[, link[1:2]]), as_bicop_dist(fit), log = TRUE)))
}

# Fits each link; one whose fit is unusable is selected again without that family.
usable_fits <- function(values, links, tau, controls) {
  fitter <- if (controls$fitter == "library") library_pairs else tuned_pairs
  families <- intersect(pair_families, controls$family_set)
  fits <- fitter(values, links, tau, families, controls)
  for (k in seq_len(nrow(links))) {
    left <- families
    while (!usable_pair(values, links[k, ], fits[k, ])) {
      left <- setdiff(left, pair_families[fits[k, 1] + 1])
      again <- rbind(c(links[k, 1:2], -1, 0, 0, 0))
      fits[k, ] <- fitter(values, again, tau[k], if (length(left)) left else "gaussian", controls)
    }
  }
  fits
}

# A link's own pair copula as a fit, with its log-likelihood.
held_fit <- function(values, link) {
  need("rvinecopulib")
  pair <- as_bicop_dist(link[3:6])
  c(link[3:6], sum(rvinecopulib::dbicop(exp(values[, link[1:2]]), pair, log = TRUE)))
}

# Returns the fits, and two columns of `values` for each: P(first | second), P(second | first).
# The links whose numbers are in `held` keep the pair copulas that they have.
fit_links <- function(values, links, tau, controls, tick, held = NULL) {
  tuned <- controls$fitter != "library"
  run <- if (tuned) controls$cores * ceiling(2e5 / nrow(values)) else 1
  parts <- lapply(in_runs(nrow(links), run), function(rows) {
    some <- links[rows, , drop = FALSE]
    free <- !rows %in% held
    fits <- matrix(0, length(rows), 5)
    if (any(free)) {
      fits[free, ] <- usable_fits(values, some[free, , drop = FALSE], tau[rows[free]], controls)
    }
    for (k in which(!free)) {
      fits[k, ] <- held_fit(values, some[k, ])
    }
    some[, 3:6] <- fits[, 1:4]
    h <- if (tuned) {
      engine("h_functions", values, some, controls$cores)
    } else {
      library_h_functions(values, some)
    }
    tick(length(rows))
    list(fits = fits, values = h)
  })
  list(
    fits = do.call(rbind, lapply(parts, `[[`, "fits")),
    values = do.call(cbind, lapply(parts, `[[`, "values"))
  )
}
