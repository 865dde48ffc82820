# Fitting and choosing margins. A margin is plain data: `family`, named `parameters` in the units
# of the data, and for kde_gpd its kernel `centres`. margin_functions() makes it computable, as
# two functions: `at` gives log_pdf and log_cdf, and `quantile` takes a log probability. It also
# gives the `numbers` from which src/margin.h computes the same for the search.

# In the order of src/margin.h.
margin_families <- function() {
  list(
    skew_t = list(fit = fit_skew_t, functions = skew_t_functions),
    kde_gpd = list(fit = fit_kde_gpd, functions = kde_gpd_functions),
    azzalini_t = list(fit = fit_azzalini_t, functions = azzalini_t_functions)
  )
}

# Each family is written for location 0 and scale 1.
margin_functions <- function(margin) {
  location <- margin$parameters[["location"]]
  scale <- margin$parameters[["scale"]]
  centres <- (margin$centres - location) / scale
  standard <- margin_families()[[margin$family]]$functions(as.list(margin$parameters), centres)
  list(
    at = function(x) {
      at <- standard$at((x - location) / scale)
      list(log_pdf = at$log_pdf - log(scale), log_cdf = at$log_cdf)
    },
    quantile = function(log_p) location + scale * standard$quantile(log_p),
    numbers = c(match(margin$family, names(margin_families())), location, scale, standard$numbers)
  )
}

margin_at <- function(functions, x) functions$at(x)

margin_quantile <- function(functions, log_p) functions$quantile(log_p)

# The highest of a grid of quantiles, refined between its neighbours.
margin_mode <- function(functions) {
  grid <- functions$quantile(log(c(1e-6, 1:199 / 200, 1 - 1e-6)))
  best <- which.max(functions$at(grid[2:200])$log_pdf)
  ends <- grid[best + c(0, 2)]
  height <- function(s) functions$at(ends[1] + s * diff(ends))$log_pdf
  ends[1] + diff(ends) * optimize(height, c(0, 1), maximum = TRUE, tol = 1e-10)$maximum
}

anderson_darling <- function(log_cdf) {
  log_cdf <- pmin(pmax(sort(log_cdf), -700), -1e-300)
  n <- length(log_cdf)
  -n - mean((2 * seq_len(n) - 1) * (log_cdf + rev(complement(log_cdf))))
}

# Fits on data standardized by median and IQR. `start` is parameters of this family, or NULL.
fit_family <- function(x, family, shape_cap, start) {
  centre <- median(x)
  spread <- IQR(x)
  if (spread < 1e-6 * sd(x)) {
    spread <- mean(abs(x - centre))
  }
  if (!is.null(start)) {
    start$location <- (start$location - centre) / spread
    start$scale <- start$scale / spread
  }
  fit <- margin_families()[[family]]$fit((x - centre) / spread, shape_cap, start)
  fit$parameters$location <- centre + spread * fit$parameters$location
  fit$parameters$scale <- spread * fit$parameters$scale
  margin <- list(
    family = family, parameters = fit$parameters, at_bound = as.character(fit$at_bound),
    centres = if (family == "kde_gpd") sort(x) else numeric()
  )
  scored(margin, x)
}

scored <- function(margin, x) {
  at <- margin_functions(margin)$at(x)
  margin$statistics <- setNames(list(anderson_darling(at$log_cdf)), margin$family)
  margin
}

# A stress test must not call a larger move impossible. So a generalized Pareto tail that would end
# becomes exponential, the lightest of that family that does not.
unbounded <- function(margin, x) {
  shapes <- unlist(margin$parameters[intersect(pareto_shapes, names(margin$parameters))])
  short <- names(shapes)[shapes < 0]
  if (length(short) == 0) {
    return(margin)
  }
  margin$parameters[short] <- 0
  margin$at_bound <- intersect(pareto_shapes, c(margin$at_bound, short))
  scored(margin, x)
}

# `start` is parameters of `start_family` to refit, or NULL. Under "auto" no tail ends, whether the
# family is chosen here or kept from the start. `span` rows overlap, and count as one.
fit_margin <- function(x, family = "auto", shape_cap = 200, start = NULL, start_family = family,
                       span = 1) {
  if (!is.null(start) && start_family != "auto") {
    margin <- fit_family(x, start_family, shape_cap, start)
    return(if (family == "auto") unbounded(margin, x) else margin)
  }
  if (family == "auto") {
    return(choose_margin(x, shape_cap, span))
  }
  fit_family(x, family, shape_cap, NULL)
}

# Keeps skew_t unless its Anderson-Darling statistic exceeds 1; then the smallest wins. A winner
# with a tail that ends must win again without it.
choose_margin <- function(x, shape_cap, span) {
  fits <- list(fit_family(x, "skew_t", shape_cap, NULL))
  if (fits[[1]]$statistics$skew_t > span) {
    others <- lapply(c("kde_gpd", "azzalini_t"), function(other) {
      tryCatch(fit_family(x, other, shape_cap, NULL), rvst_input = function(e) NULL)
    })
    fits <- c(fits, Filter(Negate(is.null), others))
  }
  statistics <- function() do.call(c, lapply(fits, `[[`, "statistics"))
  winner <- which.min(statistics())
  fits[[winner]] <- unbounded(fits[[winner]], x)
  best <- fits[[which.min(statistics())]]
  best$statistics <- statistics()
  best
}

# Maximizes a log-likelihood whose `evaluate` returns list(value, gradient) and perhaps `hessian`.
# Starts again where nlminb gives up, which it does on flat ridges.
maximize_likelihood <- function(evaluate, start, lower, upper) {
  last <- list()
  part <- function(name) {
    function(p) {
      if (!identical(p, last$p)) {
        last <<- c(evaluate(p), list(p = p + 0))
      }
      if (name == "value" && !is.finite(last$value)) Inf else -last[[name]]
    }
  }
  start <- pmin(pmax(start, lower), upper)
  hessian <- if (!is.null(part("value")(start)) && !is.null(last$hessian)) part("hessian")
  for (attempt in 1:3) {
    fit <- nlminb(
      start, part("value"), part("gradient"), hessian,
      lower = lower, upper = upper, control = list(iter.max = 300, eval.max = 600, rel.tol = 1e-13)
    )
    if (fit$convergence == 0 || max(abs(fit$par - start)) < 1e-7) {
      break
    }
    start <- fit$par
  }
  list(par = fit$par, value = -fit$objective, bound = pmin(fit$par - lower, upper - fit$par) < 1e-6)
}

# Inverts `at`'s cdf by Newton's method on the logit, within the cell of `grid` that holds the root.
invert_cdf <- function(at, log_p, grid, grid_log_cdf) {
  target <- log_p - complement(log_p)
  logits <- cummax(grid_log_cdf - complement(grid_log_cdf))
  cell <- findInterval(target, logits, all.inside = TRUE)
  low <- grid[cell]
  high <- grid[cell + 1]
  x <- low + (high - low) * (target - logits[cell]) / (logits[cell + 1] - logits[cell])
  for (step in 1:100) {
    x <- ifelse(is.finite(x) & x >= low & x <= high, x, (low + high) / 2)
    here <- at(x)
    log_sf <- complement(here$log_cdf)
    miss <- here$log_cdf - log_sf - target
    if (all(abs(miss) < 1e-12 | high - low < 1e-14 * abs(x))) {
      break
    }
    high[miss > 0] <- x[miss > 0]
    low[miss < 0] <- x[miss < 0]
    x <- x - miss * exp(here$log_cdf + log_sf - here$log_pdf)
  }
  x
}
