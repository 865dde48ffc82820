# Packages, the compiled engine and the random seed, used without changing the user's session.

loaded <- new.env()

fail <- function(class, ...) {
  stop(structure(class = c(class, "error", "condition"), list(message = paste0(...), call = NULL)))
}

# Loads a package. It is checked at each use, since a user's library() may swap it for an older one.
need <- function(name) {
  if (!is.null(loaded[[name]]) && identical(loaded[[name]], .getNamespace(name))) {
    return(invisible())
  }
  problem <- package_problem(name)
  if (nzchar(problem)) {
    fail("rvst_setup", "The R package ", name, " cannot be used (", problem, ").")
  }
  running <- getNamespaceVersion(name)
  if (too_old(name, running)) {
    fail(
      "rvst_session", "This R session has loaded ", name, " ", running, " from ",
      dirname(getNamespaceInfo(name, "path")), ", and rvst needs ", required_packages[[name]],
      " or newer. Update or remove that copy, then restart Python. To keep it, restart and attach ",
      "rvst's in its place: library(", name, ", lib.loc = ", deparse(package_library()), ")."
    )
  }
  loaded[[name]] <- .getNamespace(name)
  invisible()
}

engine <- function(name, ...) {
  if (is.null(loaded$engine)) {
    loaded$engine <- tryCatch(
      dyn.load(engine_path(r_folder)),
      error = function(e) fail("rvst_setup", conditionMessage(e))
    )
  }
  if (is.null(loaded[[name]])) {
    loaded[[name]] <- getNativeSymbolInfo(name, loaded$engine)$address
  }
  .Call(loaded[[name]], ...)
}

# Evaluates `code`, from `seed` if one is given, and puts the random stream back as it was.
with_seed <- function(seed, code) {
  before <- globalenv()[[".Random.seed"]]
  on.exit(if (!identical(before, globalenv()[[".Random.seed"]])) restore_seed(before))
  if (!is.null(seed)) {
    set.seed(seed, kind = "Mersenne-Twister", normal.kind = "Inversion", sample.kind = "Rejection")
  }
  code
}

restore_seed <- function(seed) {
  if (is.null(seed)) {
    rm(".Random.seed", envir = globalenv())
  } else {
    list2env(list(.Random.seed = seed), globalenv())
  }
}

# The JSON output has a key for sn.
versions <- function() {
  found <- sapply(names(required_packages), installed_version, simplify = FALSE)
  c(list(R = format(getRversion())), found, sn = "not used")
}

# log(1 - exp(x)) for x <= 0: takes log u to log(1 - u).
complement <- function(x) {
  near <- which(x > -log(2))
  result <- log1p(-exp(x))
  result[near] <- log(-expm1(x[near]))
  result
}

# 1:n in runs of at most `size`.
in_runs <- function(n, size) {
  lapply(seq_len(ceiling(n / size)), function(k) seq(size * (k - 1) + 1, min(size * k, n)))
}

# Long work calls its `tick` argument between short steps, with the number of steps done since the
# last call. That is where the host shows progress and where Ctrl-C takes effect.
no_tick <- function(steps) NULL
