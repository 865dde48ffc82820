# The loss as a leaf of every tree (Chang and Joe 2019): where it attaches, and its conditional
# distribution as a chain of rvinecopulib's h-functions. The loss is `first` in each of its edges.

# The slot, among those that proximity allows, whose normal scores correlate most with the loss's.
response_link <- function(values, slots, response, apart) {
  own <- which(slots$variable == response)
  allowed <- setdiff(which(slots$set == slots$set[own]), own)
  scores <- scale(qnorm(values[, c(own, allowed)], log.p = TRUE))
  strength <- abs(crossprod(scores[, -1, drop = FALSE], scores[, 1]))
  strength[is.na(strength)] <- 0
  c(own, allowed[which.max(ifelse(apart[allowed], -1, strength))])
}

# What each of the loss's edges is conditioned on, a column per tree. dvinecop() computes them all
# on its way to the density; the loss's own value does not enter them.
conditioning_values <- function(model, u) {
  regression <- model$library$regression
  kept <- rvinecopulib::dvinecop(cbind(u, 0.5), regression$vine, keep_all = TRUE)
  columns <- lapply(model$loss_links[, 2], function(slot) {
    if (slot <= ncol(u)) {
      return(u[, slot])
    }
    place <- regression$places[model$factor_rows[(slot - ncol(u) + 1) %/% 2], ]
    of_diagonal <- ((slot - ncol(u)) %% 2 == 1) != place[["swapped"]]
    kept[[if (of_diagonal) "hfunc2" else "hfunc1"]][[place[["tree"]]]][[place[["column"]]]]
  })
  matrix(unlist(columns), nrow(u))
}

# Takes the loss's marginal probability `p` to its conditional one, or back if `inverse`.
loss_chain <- function(model, p, u, inverse) {
  given <- conditioning_values(model, u)
  pairs <- lapply(model$library$regression$vine$pair_copulas, `[[`, 1)
  for (tree in if (inverse) rev(seq_along(pairs)) else seq_along(pairs)) {
    p <- rvinecopulib::hbicop(cbind(p, given[, tree]), 2, pairs[[tree]], inverse = inverse)
  }
  p
}
