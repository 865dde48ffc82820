# Laws as R users get them from to_r(), and vines as they give them back to fit().

# Each margin gains the functions d, p and q.
export_model <- function(model, margins, names) {
  need("VineCopula")
  named <- function(vine) {
    vine$names <- names[seq_len(vine$structure$d)]
    vine
  }
  margins <- lapply(margins, function(margin) {
    functions <- margin_functions(margin)
    list(
      family = margin$family, parameters = unlist(margin$parameters),
      d = function(x) exp(functions$at(x)$log_pdf), p = function(x) exp(functions$at(x)$log_cdf),
      q = function(p) functions$quantile(log(p))
    )
  })
  factor_vine <- named(model$library$factors$vine)
  list(
    factor_vine = factor_vine, regression_vine = named(model$library$regression$vine),
    margins = setNames(margins, names), as_VineCopula = as_rvinematrix, law = "vine"
  )
}

# `edges` are those of the t's copula as a vine, or NULL if rvinecopulib cannot hold it.
export_student_t <- function(location, scale, nu, edges, names) {
  margin <- function(centre, size) {
    list(
      family = "student_t", parameters = c(location = centre, scale = size, nu = nu),
      d = function(x) dt((x - centre) / size, nu) / size,
      p = function(x) pt((x - centre) / size, nu),
      q = function(p) centre + size * qt(p, nu)
    )
  }
  dimnames(scale) <- list(names, names)
  exported <- list(
    law = "t", location = setNames(location, names), scale = scale, nu = nu,
    margins = setNames(Map(margin, location, sqrt(unname(diag(scale)))), names)
  )
  if (is.null(edges)) {
    return(exported)
  }
  need("VineCopula")
  factor_vine <- library_vine(edges, length(location))$vine
  factor_vine$names <- names
  c(exported, list(factor_vine = factor_vine, as_VineCopula = as_rvinematrix))
}

read_given_vine <- function(path) {
  refuse <- function(condition) {
    fail(
      "rvst_input", "vine: ", path, " is not an rds file. Write it in R with saveRDS(vine, file)."
    )
  }
  given_vine(tryCatch(readRDS(path), error = refuse, warning = refuse))
}

# A `vinecop_dist` or an `rvine_structure` as plain data. `order` is the structure's, and row t of
# `partners` has each column's partner in tree t. `pairs` goes by tree and then by column, and is
# empty for a structure.
given_vine <- function(object) {
  need("rvinecopulib")
  if (is.list(object) && inherits(object[["factor_vine"]], "vinecop_dist")) {
    object <- object[["factor_vine"]]
  }
  has_pairs <- inherits(object, "vinecop_dist")
  if (!has_pairs && !inherits(object, c("rvine_structure", "rvine_matrix"))) {
    fail(
      "rvst_input", "vine must be a vinecop_dist or an rvine_structure of rvinecopulib, but its ",
      "class is ", class(object)[1], ". Of a model from rvinecopulib::vine(), give its $copula."
    )
  }
  if (has_pairs && any(object$var_types != "c")) {
    fail("rvst_input", "vine has discrete variables. Make it with var_types \"c\" for all.")
  }
  structure <- rvinecopulib::as_rvine_structure(if (has_pairs) object$structure else object)
  array <- matrix(as.numeric(rvinecopulib::as_rvine_matrix(structure)), structure$d)
  trees <- min(structure$trunc_lvl, structure$d - 1, if (has_pairs) length(object$pair_copulas))
  plain_pair <- function(pair) {
    list(
      family = as.character(pair$family), rotation = as.numeric(pair$rotation),
      parameters = as.numeric(pair$parameters)
    )
  }
  list(
    names = as.character(if (is.list(object)) object[["names"]]),
    order = as.numeric(structure$order), partners = array[seq_len(trees), , drop = FALSE],
    pairs = lapply(if (has_pairs) unname(object$pair_copulas), function(tree) {
      lapply(unname(tree), plain_pair)
    })
  )
}
