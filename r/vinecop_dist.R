# A vine's edges as an rvinecopulib object.

# Where each edge stands in rvinecopulib's triangular array, found by peeling off one leaf variable
# a column. The highest-numbered leaf goes first, so a regression vine's loss has column 1.
array_places <- function(vine, d) {
  given <- given_of(vine)
  tree <- tree_of(vine)
  ends <- vine[, 1:2, drop = FALSE]
  # Of the edges not yet placed, how many are conditioned on each variable, and how many join it.
  conditioned <- tabulate(given, d)
  degree <- tabulate(ends, d)
  column <- swapped <- partner <- numeric(nrow(vine))
  order <- integer()
  for (k in seq_len(d)) {
    leaves <- setdiff(which(conditioned == 0), order)
    leaf <- max(leaves[degree[leaves] == min(max(tree, 0), d - k)], 0)
    if (leaf == 0) {
      fail("rvst_input", "The edges do not form a regular vine.")
    }
    own <- which(column == 0 & rowSums(ends == leaf) > 0)
    conditioned <- conditioned - tabulate(given[own, ], d)
    degree <- degree - tabulate(ends[own, ], d)
    column[own] <- k
    swapped[own] <- vine[own, 2] == leaf
    partner[own] <- vine[own, 1] + vine[own, 2] - leaf
    order <- c(order, leaf)
  }
  list(order = order, places = cbind(tree, column, swapped, partner))
}

# Returns the `vinecop_dist`, and the `places` of the edges in it. Swapping a pair's arguments swaps
# the rotations 90 and 270.
library_vine <- function(vine, d) {
  need("rvinecopulib")
  found <- array_places(vine, d)
  places <- found$places
  turn <- places[, "swapped"] == 1 & vine[, 4] %in% c(90, 270)
  vine[turn, 4] <- 360 - vine[turn, 4]
  sorted <- order(places[, "column"])
  trees <- unname(split(sorted, places[sorted, "tree"]))
  structure <- rvinecopulib::rvine_structure(
    found$order, lapply(trees, function(rows) unname(places[rows, "partner"]))
  )
  pairs <- lapply(trees, lapply, function(k) as_bicop_dist(vine[k, 3:6]))
  list(vine = rvinecopulib::vinecop_dist(pairs, structure), places = places)
}

pair_density <- function(pair, u) {
  need("rvinecopulib")
  rvinecopulib::dbicop(u, as_bicop_dist(pair))
}
