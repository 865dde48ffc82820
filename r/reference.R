# Values for the reference kit. Each is a pair: rvinecopulib's, which is the answer, and the
# engine's, which shows where that answer is lost to rounding.

pair_reference <- function(pair, u) {
  bicop <- as_bicop_dist(pair)
  log_u <- log(clamped(u))
  link <- rbind(c(1, 2, pair))
  h <- exp(engine("h_functions", log_u, link, 1))
  pass <- engine("vine_values", log_u, link, rbind(c(2, 2, pair)), log_u[, 1])
  list(
    log_density = list(
      log(rvinecopulib::dbicop(u, bicop)), pmax(pass[, 1], log(.Machine$double.xmin))
    ),
    h_first = list(rvinecopulib::hbicop(u, 2, bicop), h[, 1]),
    h_second = list(rvinecopulib::hbicop(u, 1, bicop), h[, 2]),
    h_first_inverse = list(rvinecopulib::hbicop(u, 2, bicop, inverse = TRUE), exp(pass[, 2]))
  )
}

copula_reference <- function(vine, u) {
  need("rvinecopulib")
  links <- engine_links(vine, ncol(u))
  pass <- engine("vine_values", log(u), links, links[0, , drop = FALSE], rep(-1, nrow(u)))
  list(rvinecopulib::dvinecop(u, library_vine(vine, ncol(u))$vine, log = TRUE), pass[, 1])
}

# The order in which the factors take their turns in `from_scores`.
score_order <- function(model) model$library$turns
