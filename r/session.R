# Packages, the compiled kernel and the random seed, used without changing the user's session.

loaded <- new.env()

fail <- function(class, ...) {
  stop(structure(class = c(class, "error", "condition"), list(message = paste0(...), call = NULL)))
}

need <- function(name) {
  if (is.null(loaded[[name]])) {
    problem <- package_problem(name)
    if (nzchar(problem)) {
      fail("rvst_setup", "The R package ", name, " cannot be used (", problem, ").")
    }
    running <- getNamespaceVersion(name)
    if (package_version(running) < required_packages[[name]]) {
      fail("rvst_setup", name, " ", running, " was loaded before rvst and is too old. Restart.")
    }
    loaded[[name]] <- TRUE
  }
  invisible()
}

kernel <- function(name, ...) {
  if (is.null(loaded$kernel)) {
    loaded$kernel <- tryCatch(
      dyn.load(kernel_path(r_folder)),
      error = function(e) fail("rvst_setup", conditionMessage(e))
    )
  }
  if (is.null(loaded[[name]])) {
    loaded[[name]] <- getNativeSymbolInfo(name, loaded$kernel)$address
  }
  .Call(loaded[[name]], ...)
}

# Evaluates `code`, from `seed` if one is given, and puts the random stream back as it was.
with_seed <- function(seed, code) {
  before <- globalenv()[[".Random.seed"]]
  on.exit(if (is.null(before)) {
    rm(list = intersect(".Random.seed", names(globalenv())), envir = globalenv())
  } else {
    list2env(list(.Random.seed = before), globalenv())
  })
  if (!is.null(seed)) {
    set.seed(seed, kind = "Mersenne-Twister", normal.kind = "Inversion", sample.kind = "Rejection")
  }
  code
}

versions <- function() {
  packages <- names(required_packages)
  c(list(R = format(getRversion())), setNames(lapply(packages, installed_version), packages))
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
