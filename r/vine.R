# Selecting and fitting a regular vine, tree by tree (Dissmann et al. 2013).
#
# A vine is a matrix with a row per edge, in tree order: the columns in `edge_columns`, then the
# conditioning variables, padded with zeros. Variables count from 1.
#
# Each tree reads "slots": the conditional distributions that the tree below produced. Slot k is of
# variable `variable[k]` given those marked in `given[, k]`, and comes from node `node[k]` of this
# tree. Slots with the same conditioning variables have the same number in `set`.

edge_columns <- c("first", "second", "family", "rotation", "par1", "par2", "loglik", "tau")

given_of <- function(vine) vine[, -seq_along(edge_columns), drop = FALSE]

tree_of <- function(vine) rowSums(given_of(vine) > 0) + 1

margin_slots <- function(d) {
  list(variable = seq_len(d), given = matrix(FALSE, d, d), node = seq_len(d), set = numeric(d))
}

# The two slots that each link produces: first given second, then second given first. Each is
# conditioned on all the variables of the other argument's node, which therefore numbers its set.
produced_slots <- function(slots, links) {
  own <- c(t(links[, 1:2]))
  other <- c(t(links[, 2:1]))
  given <- slots$given[, own, drop = FALSE]
  given[cbind(slots$variable[other], seq_along(own))] <- TRUE
  node <- rep(seq_len(nrow(links)), each = 2)
  list(variable = slots$variable[own], given = given, node = node, set = slots$node[other])
}

# A vine's edges as the engine takes them: the two slots that each reads, and its pair copula. Here
# slots count d margins, then two for each edge of `source`.
engine_links <- function(vine, d, source = vine) {
  found <- engine("read_slots", vine, source, length(edge_columns) + 1, d)
  if (any(found == 0)) {
    fail("rvst_input", "The edges do not form a regular vine.")
  }
  unname(cbind(found, vine[, 3:6, drop = FALSE]))
}

# Kruskal's algorithm: the rows of `ends` that make the spanning tree of greatest weight.
spanning_tree <- function(ends, weight) {
  component <- seq_len(max(ends, 0))
  chosen <- integer()
  wanted <- length(unique(c(ends))) - 1
  for (k in order(-weight)) {
    joined <- component[ends[k, ]]
    if (joined[1] != joined[2]) {
      component[component == joined[2]] <- joined[1]
      chosen <- c(chosen, k)
      if (length(chosen) == wanted) {
        break
      }
    }
  }
  chosen
}

# Every two places i < j at which `sets` are equal, ordered by j and then by i.
equal_pairs <- function(sets) {
  sorted <- order(sets)
  earlier <- sequence(rle(sets[sorted])$lengths) - 1
  first <- sorted[sequence(earlier, from = seq_along(sorted) - earlier)]
  second <- rep(sorted, earlier)
  cbind(first, second, deparse.level = 0)[order(second, first), , drop = FALSE]
}

# Two slots may be joined exactly when they have the same conditioning set. Returns a row for each
# pair of the tree: its slots, and their Kendall's tau.
select_links <- function(values, slots, candidates, apart, cores) {
  pairs <- matrix(as.numeric(candidates[c(equal_pairs(slots$set[candidates]))]), ncol = 2)
  tau <- engine("kendall_taus", values, pairs, cores)
  weight <- ifelse(apart[pairs[, 1]] | apart[pairs[, 2]], -1, abs(tau))
  chosen <- spanning_tree(matrix(slots$node[c(pairs)], ncol = 2), weight)
  cbind(pairs, tau, deparse.level = 0)[chosen, , drop = FALSE]
}

# Whether each slot is of one of these variables, or conditioned on one.
involving <- function(slots, variables) {
  slots$variable %in% variables | colSums(slots$given[variables, , drop = FALSE]) > 0
}

# The links of one tree, with the family -1 where one is to be selected and 0 for independence.
new_links <- function(values, slots, response, controls) {
  apart <- involving(slots, as.numeric(controls$apart))
  pairs <- select_links(values, slots, which(!involving(slots, response)), apart, controls$cores)
  if (response > 0) {
    link <- rbind(as.numeric(response_link(values, slots, response, apart)))
    pairs <- rbind(pairs, c(link, engine("kendall_taus", values, link, 1)))
  }
  tau <- pairs[, 3]
  weak <- abs(tau) < controls$tau_threshold & slots$variable[pairs[, 1]] != response
  family <- ifelse(weak | apart[pairs[, 1]] | apart[pairs[, 2]], 0, -1)
  list(links = cbind(pairs[, 1], pairs[, 2], family, 0, 0, 0, deparse.level = 0), tau = tau)
}

# Each edge's term in the modified BIC for vines (Nagler, Bumann and Czado 2019), less the term
# that independence would have. Its prior for dependence in tree t is 0.9^t.
mbicv_change <- function(vine, rows, span) {
  prior <- 0.9^tree_of(vine)
  cost <- parameter_counts[vine[, "family"] + 1] * log(rows / span) - 2 * qlogis(prior)
  ifelse(vine[, "family"] == 0, 0, cost - 2 * vine[, "loglik"] / span)
}

# The plan that takes a template's edges, each to start from its own parameters.
kept_plan <- function(template, d, controls) {
  trees <- tree_of(template)
  all_links <- engine_links(template, d)
  function(values, slots, tree) {
    links <- all_links[trees == tree, , drop = FALSE]
    links[, 1:2] <- links[, 1:2] - if (tree > 1) d + 2 * sum(trees < tree - 1) else 0
    list(links = links, tau = engine("kendall_taus", values, links, controls$cores))
  }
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
    fitted <- fit_links(values, planned$links, planned$tau, controls, tick, planned$held)
    ends <- matrix(slots$variable[planned$links[, 1:2]], ncol = 2)
    given <- (which(slots$given[, planned$links[, 1]]) - 1) %% d + 1
    padded <- matrix(0, nrow(ends), d)
    padded[, seq_len(tree - 1)] <- matrix(given, nrow(ends), byrow = TRUE)
    edges <- cbind(ends, fitted$fits, planned$tau, padded)
    colnames(edges) <- c(edge_columns, rep("given", d))
    if (tree > 1 && !worthwhile(edges)) {
      break
    }
    trees[[tree]] <- edges
    values <- fitted$values
    slots <- produced_slots(slots, planned$links)
  }
  do.call(rbind, trees)
}

# Fits a vine to the copula data `u`. With `regression`, its last column is a leaf of every tree.
# With a `template` vine, only the parameters are estimated, starting from the template's.
#
# controls: fitter ("fast" or "library"), family_set, selcrit, cores; trunc_lvl and tau_threshold
# (NaN to choose by mBICV); apart (variables held independent of all others); span (how many rows
# overlap, and count as one).
fit_vine <- function(u, controls, regression = FALSE, template = NULL, tick = no_tick) {
  if (!is.null(template)) {
    kept <- kept_plan(template, ncol(u), controls)
    return(grow_vine(u, max(tree_of(template)), kept, function(edges) TRUE, controls, tick))
  }
  if (is.na(controls$tau_threshold)) {
    return(fit_sparse_vine(u, controls, regression, tick))
  }
  new <- function(values, slots, tree) new_links(values, slots, regression * ncol(u), controls)
  worthwhile <- function(edges) {
    !is.na(controls$trunc_lvl) || sum(mbicv_change(edges, nrow(u), controls$span)) < 0
  }
  grow_vine(u, min(ncol(u) - 1, controls$trunc_lvl, na.rm = TRUE), new, worthwhile, controls, tick)
}

# A regression vine of `depth` trees that has the edges of `factor_vine`, and the last column of `u`
# as a new leaf. `pairs` says what becomes of those edges' pair copulas: "estimate" their parameters
# again, "select" their families too, or "hold" them as they are.
attach_response <- function(u, controls, factor_vine, depth, tick = no_tick, pairs = "estimate") {
  kept <- kept_plan(factor_vine, ncol(u), controls)
  plan <- function(values, slots, tree) {
    apart <- involving(slots, as.numeric(controls$apart))
    link <- as.numeric(response_link(values, slots, ncol(u), apart))
    planned <- kept(values, slots, tree)
    if (pairs == "select") {
      planned$links[, 3] <- -1
    }
    list(
      held = if (pairs == "hold") seq_len(nrow(planned$links)),
      links = rbind(planned$links, c(link, if (apart[link[2]]) 0 else -1, 0, 0, 0)),
      tau = c(planned$tau, engine("kendall_taus", values, rbind(link), 1))
    )
  }
  grow_vine(u, depth, plan, function(edges) TRUE, controls, tick)
}

# Fits once in full, finds the threshold on |tau| whose weak edges mBICV most wants rid of, and fits
# again with it.
fit_sparse_vine <- function(u, controls, regression, tick) {
  controls$tau_threshold <- 0
  full <- fit_vine(u, controls, regression, tick = function(steps) tick(0))
  edges <- full[!regression | full[, "first"] != ncol(u), , drop = FALSE]
  edges <- edges[order(abs(edges[, "tau"])), , drop = FALSE]
  dropped <- which.max(c(0, cumsum(mbicv_change(edges, nrow(u), controls$span)))) - 1
  controls$tau_threshold <- c(0, abs(edges[, "tau"]) + 1e-9)[dropped + 1]
  fit_vine(u, controls, regression, tick = tick)
}
