# Selecting and fitting a regular vine, tree by tree (Dissmann et al. 2013).
#
# A vine is a matrix with a row per edge, in tree order: the columns in `edge_columns`, then the
# conditioning variables, padded with zeros. Variables count from 1.
#
# Each tree reads "slots": the conditional distributions that the tree below produced. Slot k is of
# variable `variable[k]` given `given[[k]]`, and comes from node `node[k]` of this tree.

edge_columns <- c("first", "second", "family", "rotation", "par1", "par2", "loglik", "tau")

given_of <- function(vine) {
  given <- vine[, -seq_along(edge_columns), drop = FALSE]
  lapply(seq_len(nrow(vine)), function(k) given[k, given[k, ] > 0])
}

set_keys <- function(sets) vapply(sets, function(set) paste(sort.int(set), collapse = " "), "")

slot_keys <- function(variable, given) paste(variable, set_keys(given), sep = "|")

# The two slots that each edge produces: first given second, then second given first.
produced_slots <- function(first, second, given) {
  list(
    variable = c(rbind(first, second)), given = Map(c, rep(given, each = 2), rbind(second, first)),
    node = rep(seq_along(first), each = 2)
  )
}

# For each edge, the slots that it reads.
read_slots <- function(vine, slots) {
  keys <- slot_keys(slots$variable, slots$given)
  sets <- set_keys(given_of(vine))
  found <- match(paste(vine[, 1:2], sets, sep = "|"), keys)
  if (anyNA(found)) {
    fail("rvst_input", "The edges do not form a regular vine.")
  }
  matrix(as.numeric(found), ncol = 2)
}

margin_slots <- function(d) list(variable = seq_len(d), given = rep(list(numeric()), d), node = 1:d)

# Kruskal's algorithm: the rows of `ends` that make the spanning tree of greatest weight.
spanning_tree <- function(ends, weight) {
  component <- seq_len(max(ends, 0))
  chosen <- integer()
  for (k in order(-weight)) {
    joined <- component[ends[k, ]]
    if (joined[1] != joined[2]) {
      component[component == joined[2]] <- joined[1]
      chosen <- c(chosen, k)
    }
  }
  chosen
}

# Two slots may be joined exactly when they have the same conditioning set.
select_links <- function(values, slots, candidates, apart, cores) {
  sets <- set_keys(slots$given)[candidates]
  same <- which(outer(sets, sets, "==") & upper.tri(diag(length(sets))), arr.ind = TRUE)
  pairs <- matrix(as.numeric(candidates[same]), ncol = 2)
  tau <- kernel("kendall_taus", values, pairs, cores)
  weight <- ifelse(apart[pairs[, 1]] | apart[pairs[, 2]], -1, abs(tau))
  pairs[spanning_tree(matrix(slots$node[pairs], ncol = 2), weight), , drop = FALSE]
}

# The links of one tree, with the family -1 where one is to be selected and 0 for independence.
new_links <- function(values, slots, response, controls) {
  involve <- function(variables) {
    mapply(function(own, given) any(c(own, given) %in% variables), slots$variable, slots$given)
  }
  apart <- involve(controls$apart)
  pairs <- select_links(values, slots, which(!involve(response)), apart, controls$cores)
  if (response > 0) {
    pairs <- rbind(pairs, response_link(values, slots, response, apart))
  }
  tau <- kernel("kendall_taus", values, pairs, controls$cores)
  weak <- abs(tau) < controls$tau_threshold & slots$variable[pairs[, 1]] != response
  links <- cbind(pairs, ifelse(weak | apart[pairs[, 1]] | apart[pairs[, 2]], 0, -1), 0, 0, 0)
  list(links = links, tau = tau)
}

# Each edge's term in the modified BIC for vines (Nagler, Bumann and Czado 2019), less the term
# that independence would have. Its prior for dependence in tree t is 0.9^t.
mbicv_change <- function(vine, n) {
  prior <- 0.9^(lengths(given_of(vine)) + 1)
  cost <- parameter_counts[vine[, "family"] + 1] * log(n) - 2 * qlogis(prior)
  ifelse(vine[, "family"] == 0, 0, cost - 2 * vine[, "loglik"])
}

# The links of a template's edges, each to start from its own parameters.
kept_links <- function(values, slots, edges, controls) {
  links <- cbind(read_slots(edges, slots), edges[, 3:6, drop = FALSE])
  list(links = links, tau = kernel("kendall_taus", values, links, controls$cores))
}

# Fits up to `depth` trees. `plan` gives each tree's links; `worthwhile` may refuse its edges, which
# ends the vine there.
grow_vine <- function(u, depth, plan, worthwhile, controls, tick) {
  d <- ncol(u)
  values <- log(clamped(u))
  slots <- margin_slots(d)
  trees <- list()
  for (tree in seq_len(depth)) {
    planned <- plan(values, slots, tree)
    fitted <- fit_links(values, planned$links, planned$tau, controls, tick)
    ends <- matrix(slots$variable[planned$links[, 1:2]], ncol = 2)
    given <- slots$given[planned$links[, 1]]
    padded <- t(vapply(given, function(set) c(sort.int(set), numeric(d - length(set))), numeric(d)))
    edges <- cbind(ends, fitted$fits, planned$tau, padded)
    colnames(edges) <- c(edge_columns, rep("given", d))
    if (tree > 1 && !worthwhile(edges)) {
      break
    }
    trees[[tree]] <- edges
    values <- fitted$values
    slots <- produced_slots(ends[, 1], ends[, 2], given)
  }
  do.call(rbind, trees)
}

# Fits a vine to the copula data `u`. With `regression`, its last column is a leaf of every tree.
# With a `template` vine, only the parameters are estimated, starting from the template's.
#
# controls: fitter ("fast" or "library"), family_set, selcrit, cores; trunc_lvl and tau_threshold
# (NaN to choose by mBICV); apart (variables held independent of all others).
fit_vine <- function(u, controls, regression = FALSE, template = NULL, tick = no_tick) {
  if (!is.null(template)) {
    trees <- lengths(given_of(template)) + 1
    kept <- function(values, slots, tree) {
      kept_links(values, slots, template[trees == tree, , drop = FALSE], controls)
    }
    return(grow_vine(u, max(trees), kept, function(edges) TRUE, controls, tick))
  }
  if (is.na(controls$tau_threshold)) {
    return(fit_sparse_vine(u, controls, regression, tick))
  }
  new <- function(values, slots, tree) new_links(values, slots, regression * ncol(u), controls)
  worthwhile <- function(edges) !is.na(controls$trunc_lvl) || sum(mbicv_change(edges, nrow(u))) < 0
  grow_vine(u, min(ncol(u) - 1, controls$trunc_lvl, na.rm = TRUE), new, worthwhile, controls, tick)
}

# Fits once in full, finds the threshold on |tau| whose weak edges mBICV most wants rid of, and fits
# again with it.
fit_sparse_vine <- function(u, controls, regression, tick) {
  controls$tau_threshold <- 0
  full <- fit_vine(u, controls, regression, tick = function(steps) tick(0))
  edges <- full[!regression | full[, "first"] != ncol(u), , drop = FALSE]
  edges <- edges[order(abs(edges[, "tau"])), , drop = FALSE]
  dropped <- which.max(c(0, cumsum(mbicv_change(edges, nrow(u))))) - 1
  controls$tau_threshold <- c(0, abs(edges[, "tau"]) + 1e-9)[dropped + 1]
  fit_vine(u, controls, regression, tick = tick)
}
