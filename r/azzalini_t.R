# Azzalini's skew-t, in the parameters of the package sn. That package's cdf and quantile are slow
# and lose their accuracy in the tails, and its st.mple has no bounds to keep it from a spike.

# Nodes and weights of the 8-point Gauss-Legendre rule on [0, 1], by Golub and Welsch's method.
legendre_rule <- local({
  k <- 1:7
  jacobi <- matrix(0, 8, 8)
  jacobi[cbind(k + 1, k)] <- k / sqrt(4 * k^2 - 1)
  solved <- eigen(jacobi, symmetric = TRUE)
  list(nodes = (solved$values + 1) / 2, weights = solved$vectors[1, ]^2)
})

# Derivatives of the log density in z and alpha.
azzalini_slopes <- function(z, alpha, nu, log_pdf) {
  squeeze <- sqrt((nu + 1) / (nu + z^2))
  log_skew <- log_pdf - log(2) - student_log_pdf(z, nu)
  hazard <- exp(student_log_pdf(alpha * z * squeeze, nu + 1) - log_skew)
  pull <- hazard * squeeze
  list(z = (pull * alpha * nu - (nu + 1) * z) / (nu + z^2), alpha = pull * z)
}

student_log_pdf <- function(z, nu) dt(0, nu, log = TRUE) - (nu + 1) * log_hypotenuse(z / sqrt(nu))

azzalini_log_pdf <- function(z, alpha, nu) {
  skew <- pt(alpha * z * sqrt((nu + 1) / (nu + z^2)), nu + 1, log.p = TRUE)
  log(2) + student_log_pdf(z, nu) + skew
}

# The cdf is integrated in w = asinh(stretch * z), in which the tails fall exponentially.
azzalini_t_functions <- function(parameters, centres) {
  alpha <- parameters$alpha
  nu <- parameters$nu
  stretch <- max(1, abs(alpha))
  log_pdf <- function(z) azzalini_log_pdf(z, alpha, nu)
  in_w <- function(w) exp(log_pdf(sinh(w) / stretch)) * cosh(w) / stretch
  mass <- function(from, to) {
    w <- from + outer(to - from, legendre_rule$nodes)
    abs(to - from) * drop(matrix(in_w(c(w)), ncol = 8) %*% legendre_rule$weights)
  }
  knots <- seq(-30, 30, by = 0.125)
  panels <- mass(knots[-length(knots)], knots[-1])
  below <- cumsum(c(in_w(-30) / nu, panels))
  above <- rev(cumsum(c(in_w(30) / nu, rev(panels))))
  as_log_cdf <- function(tail, lower) ifelse(lower, log(tail), log1p(-tail))
  at <- function(z) {
    w <- asinh(stretch * z)
    cell <- findInterval(w, knots, all.inside = TRUE)
    lower <- below[cell] < 0.5
    tail <- ifelse(lower, below[cell], above[cell + 1]) + mass(knots[cell + !lower], w)
    if (any(abs(w) > 30)) {
      tail[abs(w) > 30] <- in_w(w[abs(w) > 30]) / nu
    }
    list(log_pdf = log_pdf(z), log_cdf = as_log_cdf(tail, lower))
  }
  far <- 31:100 # The heaviest tail has 1e-40 left there.
  tails <- c(in_w(-rev(far)) / nu, pmin(below, above), in_w(far) / nu)
  usable <- tails > 1e-300
  grid <- sinh(c(-rev(far), knots, far))[usable] / stretch
  grid_log_cdf <- as_log_cdf(tails, c(far > 0, below < above, far < 0))[usable]
  quantile <- function(log_p) invert_cdf(at, log_p, grid, grid_log_cdf)
  numbers <- c(alpha, nu, legendre_rule$nodes, legendre_rule$weights, below, above)
  list(at = at, quantile = quantile, numbers = numbers)
}

# The mean log-likelihood in p = (location, log scale, asinh(alpha), 1 / nu).
azzalini_t_likelihood <- function(p, x) {
  z <- (x - p[1]) / exp(p[2])
  log_pdf <- function(inverse_nu) azzalini_log_pdf(z, sinh(p[3]), 1 / inverse_nu)
  here <- log_pdf(p[4])
  slopes <- azzalini_slopes(z, sinh(p[3]), 1 / p[4], here)
  in_nu <- mean(log_pdf(p[4] + 1e-7) - here) / 1e-7
  list(
    value = mean(here) - p[2],
    gradient = c(
      -mean(slopes$z) / exp(p[2]), -1 - mean(slopes$z * z), mean(slopes$alpha) * cosh(p[3]), in_nu
    )
  )
}

fit_azzalini_t <- function(x, shape_cap, start) {
  if (is.null(start)) {
    lean <- if (sum(quantile(x, c(0.05, 0.95))) < 0) -1 else 1
    start <- list(location = -0.25 * lean, scale = 0.7, alpha = 0.4 * lean, nu = 4)
  }
  fit <- maximize_likelihood(
    function(p) azzalini_t_likelihood(p, x),
    c(start$location, log(start$scale), asinh(start$alpha), 1 / start$nu),
    lower = c(-Inf, log(0.01), -asinh(50), 0.5 / shape_cap), upper = c(Inf, Inf, asinh(50), 1)
  )
  parameters <- list(
    location = fit$par[1], scale = exp(fit$par[2]), alpha = sinh(fit$par[3]), nu = 1 / fit$par[4]
  )
  list(parameters = parameters, at_bound = names(parameters)[fit$bound])
}
