# A vine's edges as an rvinecopulib object.

# Where each edge stands in rvinecopulib's triangular array, found by peeling off one leaf variable
# a column. The highest-numbered leaf goes first, so a regression vine's loss has column 1.
array_places <- function(vine, d) {
  given <- given_of(vine)
  tree <- rowSums(given > 0) + 1
  first <- vine[, 1]
  second <- vine[, 2]
  # Of the edges not yet placed, how many are conditioned on each variable, and how many join it.
  conditioned <- tabulate(given, d)
  degree <- tabulate(c(first, second), d)
  column <- swapped <- partner <- numeric(nrow(vine))
  order <- integer()
  depth <- max(tree, 0)
  for (k in seq_len(d)) {
    leaves <- setdiff(which(conditioned == 0), order)
    leaf <- max(leaves[degree[leaves] == min(depth, d - k)], 0)
    if (leaf == 0) {
      fail("rvst_input", "The edges do not form a regular vine.")
    }
    own <- which(column == 0 & (first == leaf | second == leaf))
    conditioned <- conditioned - tabulate(given[own, ], d)
    degree <- degree - tabulate(c(first[own], second[own]), d)
    column[own] <- k
    swapped[own] <- second[own] == leaf
    partner[own] <- first[own] + second[own] - leaf
    order <- c(order, leaf)
  }
  list(order = order, places = cbind(tree, column, swapped, partner))
}

# bicop_dist() is slow to check its arguments, and vinecop_dist() checks every pair again. So only
# the first pair of each family is built by it, and the others are copies of that.
as_bicop_dists <- function(pairs) {
  first <- match(pairs[, 1], pairs[, 1])
  built <- list()
  built[unique(first)] <- lapply(unique(first), function(k) as_bicop_dist(pairs[k, ]))
  lapply(seq_along(first), function(k) {
    bicop <- built[[first[k]]]
    bicop$rotation <- pairs[[k, 2]]
    bicop$parameters[] <- pairs[k, 2 + seq_len(bicop$npars)]
    bicop
  })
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
  pairs <- as_bicop_dists(vine[, 3:6, drop = FALSE])
  pairs <- lapply(trees, function(rows) pairs[rows])
  list(vine = rvinecopulib::vinecop_dist(pairs, structure), places = places)
}

pair_density <- function(pair, u) {
  need("rvinecopulib")
  rvinecopulib::dbicop(u, as_bicop_dist(pair))
}
