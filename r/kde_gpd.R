# A Gaussian kernel density between the 0.15 and 0.85 quantiles, with generalized Pareto tails.
# `scale` is the bandwidth, and `lower` and `upper` are the thresholds in bandwidths from
# `location`. Each tail has the kernel cdf's mass and the scale that makes the density continuous.

pareto_shapes <- c("lower_shape", "upper_shape")

# The kernel cdf on [lower, upper] as Taylor series about knots half a bandwidth apart. With 14
# terms that is exact to rounding, and costs the same for any number of centres.
kernel_series <- function(centres, lower, upper) {
  vapply(seq(lower, upper + 0.5, by = 0.5), function(knot) {
    z <- knot - centres[abs(knot - centres) < 30]
    sums <- c(sum(pnorm(z)) + sum(centres <= knot - 30), numeric(14))
    previous <- 0
    derivative <- dnorm(z)
    for (k in 1:14) {
      sums[k + 1] <- sum(derivative)
      following <- -z * derivative - (k - 1) * previous
      previous <- derivative
      derivative <- following
    }
    sums / factorial(0:14) / length(centres)
  }, numeric(15))
}

# The kernel density as a function, from its `series`.
kernel_density <- function(series, lower) {
  function(z) {
    knot <- round((z - lower) * 2)
    step <- z - (lower + knot / 2)
    cdf <- pdf <- 0
    for (k in 15:1) {
      pdf <- pdf * step + cdf
      cdf <- cdf * step + series[k, knot + 1]
    }
    list(log_pdf = log(pdf), log_cdf = log(cdf))
  }
}

# Log survival of the standard generalized Pareto; -Inf beyond the end of a short tail.
pareto_log_sf <- function(y, shape) {
  if (abs(shape) < 1e-12) -y else -log1p(pmax.int(shape * y, -1)) / shape
}

# The log mass and the scale of the lower and upper tail.
pareto_tails <- function(centre, lower, upper) {
  ends <- centre(c(lower, upper))
  log_mass <- c(ends$log_cdf[1], complement(ends$log_cdf[2]))
  list(log_mass = log_mass, scale = exp(log_mass - ends$log_pdf))
}

kde_gpd_functions <- function(parameters, centres) {
  ends <- c(parameters$lower, parameters$upper)
  shapes <- c(parameters$lower_shape, parameters$upper_shape)
  signs <- c(-1, 1)
  series <- kernel_series(centres, ends[1], ends[2])
  centre <- kernel_density(series, ends[1])
  tails <- pareto_tails(centre, ends[1], ends[2])
  grid <- seq(ends[1], ends[2], length.out = 65)
  grid_log_cdf <- centre(grid)$log_cdf
  at <- function(z) {
    result <- centre(pmin.int(pmax.int(z, ends[1]), ends[2]))
    for (k in which(c(any(z < ends[1]), any(z > ends[2])))) {
      y <- signs[k] * (z - ends[k]) / tails$scale[k]
      out <- y > 0
      log_sf <- pareto_log_sf(y[out], shapes[k])
      result$log_pdf[out] <- result$log_pdf[out] + (1 + shapes[k]) * log_sf
      beyond <- tails$log_mass[k] + log_sf
      result$log_cdf[out] <- if (k == 1) beyond else complement(beyond)
    }
    result
  }
  quantile <- function(log_p) {
    z <- rep(NA_real_, length(log_p))
    for (k in 1:2) {
      depth <- tails$log_mass[k] - if (k == 1) log_p else complement(log_p)
      out <- depth >= 0
      y <- if (abs(shapes[k]) < 1e-12) depth[out] else expm1(shapes[k] * depth[out]) / shapes[k]
      z[out] <- ends[k] + signs[k] * tails$scale[k] * y
    }
    z[is.na(z)] <- invert_cdf(centre, log_p[is.na(z)], grid, grid_log_cdf)
    z
  }
  list(at = at, quantile = quantile, numbers = c(ends, shapes, tails$log_mass, tails$scale, series))
}

# With the scale fixed, only the shape is free. The support must reach beyond every excess.
fit_pareto_shape <- function(y) {
  loglik <- function(shape) (1 + shape) * sum(pareto_log_sf(y, shape))
  optimize(loglik, c(max(-0.9, -0.999 / max(y)), 3), maximum = TRUE, tol = 1e-9)$maximum
}

fit_kde_gpd <- function(x, shape_cap, start) {
  bandwidth <- bw.nrd0(x)
  z <- x / bandwidth
  ends <- quantile(z, c(0.15, 0.85), names = FALSE)
  excesses <- list(ends[1] - z[z < ends[1] - 1e-9], z[z > ends[2] + 1e-9] - ends[2])
  gaps <- diff(sort(c(ends, z[z > ends[1] & z < ends[2]])))
  if (min(lengths(excesses)) < 3 || diff(ends) < 1e-6 || diff(ends) > 500 || max(gaps) > 12) {
    fail(
      "rvst_input", "kde_gpd needs values spread between the 0.15 and 0.85 quantiles, and at ",
      "least three beyond each. Use 'skew_t' or 'auto'."
    )
  }
  centre <- kernel_density(kernel_series(z, ends[1], ends[2]), ends[1])
  tails <- pareto_tails(centre, ends[1], ends[2])
  shapes <- vapply(1:2, function(k) fit_pareto_shape(excesses[[k]] / tails$scale[k]), 0)
  list(
    parameters = list(
      location = 0, scale = bandwidth, lower = ends[1], upper = ends[2],
      lower_shape = shapes[1], upper_shape = shapes[2]
    ),
    at_bound = pareto_shapes[shapes < -0.899 | shapes > 2.999]
  )
}
