# The paper's procedure in plain R, on one core. Prints "name value" lines.
#   Rscript baseline.R INPUT.rds LIBRARY PART...
# The input holds the factors `x`, a `threshold`, the `families` and the `model` from to_r().

arguments <- commandArgs(trailingOnly = TRUE)
.libPaths(c(arguments[2], .libPaths()))
input <- readRDS(arguments[1])
x <- input$x
d <- ncol(x)
u <- rvinecopulib::pseudo_obs(x)

report <- function(name, value) cat(name, format(value, digits = 12), "\n")
seconds <- function(code) system.time(code)[["elapsed"]]

if ("vinecop" %in% arguments) {
  report("vinecop", seconds(vine <- rvinecopulib::vinecop(u, family_set = input$families)))
  report("vinecop_aic", AIC(vine))
}

if ("VineCopula" %in% arguments) {
  report("VineCopula", seconds(VineCopula::RVineStructureSelect(u, familyset = c(0:5, 7))))
}

if ("search" %in% arguments) {
  model <- input$model
  calls <- 1000
  report("dvinecop_call", seconds(for (k in seq_len(calls)) {
    rvinecopulib::dvinecop(u[k, ], model$factor_vine)
  }) / calls)

  at <- function(part, values) {
    vapply(seq_along(values), function(j) model$margins[[j]][[part]](values[j]), 0)
  }
  # cm2, a point at a time. The loss comes last in the Rosenblatt transform, as F(l | x).
  cost <- function(point) {
    p <- pmin(pmax(at("p", c(point, input$threshold)), 1e-10), 1 - 1e-10)
    below <- rvinecopulib::rosenblatt(rbind(p), model$regression_vine)[d + 1]
    density <- sum(log(at("d", point))) +
      rvinecopulib::dvinecop(p[1:d], model$factor_vine, log = TRUE)
    if (isTRUE(below <= 0.5) && is.finite(density)) -density else 1e10
  }
  control <- DEoptim::DEoptim.control(NP = 10 * d, itermax = 3, trace = FALSE)
  took <- seconds(DEoptim::DEoptim(cost, apply(x, 2, min), apply(x, 2, max), control))
  report("deoptim_call", took / (10 * d * 4))
}
