# The cross-check of an Azzalini margin: the same law in the package sn, which rvst can do without.

# The cdf is compared at these quantiles of the data, since sn's takes a quadrature for each point.
sn_cdf_levels <- seq(0, 1, by = 0.05)

# The largest gaps between rvst's and sn's log density and cdf on the data `x`, and sn's estimate.
sn_cross_check <- function(margin, x) {
  need("sn")
  own <- unlist(margin$parameters[c("location", "scale", "alpha", "nu")], use.names = FALSE)
  at <- margin_functions(margin)$at
  points <- quantile(x, sn_cdf_levels, names = FALSE)
  # Near 1 degree of freedom, sn's default quadrature is too coarse for this comparison.
  cdf <- sn::pst(points, dp = own, method = 2, rel.tol = 1e-10)
  list(
    log_density_gap = max(abs(at(x)$log_pdf - sn::dst(x, dp = own, log = TRUE))),
    cdf_gap = max(abs(exp(at(points)$log_cdf) - cdf)),
    refit = sn_estimate(x)
  )
}

# Location, scale, alpha, nu and the log-likelihood, or NaN if sn fails. It starts from its own
# guess, on standardized data: on data as small as returns it often stops short.
sn_estimate <- function(x) {
  centre <- median(x)
  spread <- mean(abs(x - centre))
  tryCatch(
    {
      fit <- suppressWarnings(sn::st.mple(y = (x - centre) / spread))
      estimate <- fit$dp * c(spread, spread, 1, 1) + c(centre, 0, 0, 0)
      unname(c(estimate, fit$logL - length(x) * log(spread)))
    },
    error = function(e) rep(NaN, 5)
  )
}
