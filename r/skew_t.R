# The skew-t of Jones and Faddy (2003). With w = asinh(z / sqrt(a + b)), plogis(2 w) is Beta(a, b),
# and the density is proportional to exp((a - b) w) / cosh(w)^(a + b + 1). Nothing in that form
# cancels in either tail.

# log(sqrt(1 + y^2)), for any finite y.
log_hypotenuse <- function(y) {
  long <- pmax.int(abs(y), 1)
  log(long) + log1p(pmin.int(abs(y), 1 / long)^2) / 2
}

skew_t_functions <- function(parameters, centres) {
  a <- parameters$a
  b <- parameters$b
  root <- sqrt(a + b)
  constant <- (a + b - 1) * log(2) + lbeta(a, b) + log(root)
  at <- function(z) {
    w <- asinh(z / root)
    upper <- w > 0
    lower <- !upper
    tail <- pbeta(plogis(-2 * abs(w)), a * lower + b * upper, b * lower + a * upper)
    log_cdf <- log(tail)
    log_cdf[upper] <- log1p(-tail[upper])
    log_pdf <- (a - b) * w - (a + b + 1) * log_hypotenuse(z / root) - constant
    list(log_pdf = log_pdf, log_cdf = log_cdf)
  }
  half <- pbeta(0.5, a, b)
  quantile <- function(log_p) {
    upper <- exp(log_p) > half
    logit <- log_p
    logit[!upper] <- qlogis(qbeta(log_p[!upper], a, b, log.p = TRUE))
    logit[upper] <- -qlogis(qbeta(-expm1(log_p[upper]), b, a))
    root * sinh(logit / 2)
  }
  list(at = at, quantile = quantile, numbers = c(a, b, constant))
}

# The mean log-likelihood in p = (location, log(scale * sqrt(a + b)), log a, log b).
skew_t_likelihood <- function(p, x) {
  r <- exp(p[2])
  shapes <- exp(p[3:4])
  total <- sum(shapes)
  y <- (x - p[1]) / r
  secant <- 1 / sqrt(1 + y * y)
  tangent <- y * secant
  w <- mean(asinh(y))
  log_cosh <- -mean(log(secant))
  in_w <- shapes[1] - shapes[2] - (total + 1) * tangent
  dw <- cbind(-secant / r, -tangent)
  n <- length(x)
  near <- -(total + 1) * secant^2 - in_w * tangent
  hessian <- matrix(0, 4, 4)
  hessian[1:2, 1:2] <- crossprod(dw, near * dw) / n
  hessian[1, 2] <- hessian[2, 1] <- hessian[1, 2] + mean(in_w * secant) / r
  hessian[2, 2] <- hessian[2, 2] + mean(in_w * tangent)
  hessian[1:2, 3:4] <- crossprod(dw, cbind(1 - tangent, -1 - tangent)) %*% diag(shapes) / n
  hessian[3:4, 1:2] <- t(hessian[1:2, 3:4])
  in_shapes <- shapes * (c(w, -w) - log_cosh - log(2) - digamma(shapes) + digamma(total))
  hessian[3:4, 3:4] <- trigamma(total) * tcrossprod(shapes) +
    diag(in_shapes - trigamma(shapes) * shapes^2)
  list(
    value = (shapes[1] - shapes[2]) * w - (total + 1) * log_cosh - (total - 1) * log(2) -
      lbeta(shapes[1], shapes[2]) - p[2],
    gradient = c(crossprod(dw, in_w) / n - c(0, 1), in_shapes), hessian = hessian
  )
}

# The lower bounds keep tied data from drawing the fit into a spike of infinite likelihood.
fit_skew_t <- function(x, shape_cap, start) {
  if (is.null(start)) {
    start <- list(location = 0, scale = 0.7, a = 2.5, b = 2.5)
  }
  fit <- maximize_likelihood(
    function(p) skew_t_likelihood(p, x),
    c(start$location, log(c(start$scale * sqrt(start$a + start$b), start$a, start$b))),
    lower = c(-Inf, log(c(0.01, 0.25, 0.25))), upper = c(Inf, Inf, log(c(shape_cap, shape_cap)))
  )
  shapes <- pmin(exp(fit$par[3:4]), shape_cap)
  parameters <- list(
    location = fit$par[1], scale = exp(fit$par[2]) / sqrt(sum(shapes)), a = shapes[1], b = shapes[2]
  )
  list(parameters = parameters, at_bound = names(parameters)[fit$bound])
}
