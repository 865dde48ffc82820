# Installs whichever of rvst's R packages are missing. run.R sources it after library.R.

# The vine library compiles against these; a distribution's copies are often too old.
build_headers <- c(
  BH = "1.75.0", Rcpp = "1.0.12", RcppEigen = "0.3.4", RcppThread = "2.1.2", wdm = "0.3.0",
  kde1d = "1.1.0", assertthat = "0.2.0"
)

# The machine's repositories, or the first mirror in R's own list if it has chosen none.
repositories <- function() {
  if ("@CRAN@" %in% getOption("repos")) {
    utils::chooseCRANmirror(graphics = FALSE, ind = 1, local.only = TRUE)
  }
  getOption("repos")
}

# Two, as each may take 3 GB, unless R's option Ncpus says otherwise.
build_jobs <- function() {
  getOption("Ncpus", min(2, parallel::detectCores(), na.rm = TRUE))
}

# -g0 keeps the compiler under 3 GB, and -w spares the user thousands of warnings about Eigen.
use_build_flags <- function() {
  own <- unlist(lapply(tools::makevars_user(), readLines))
  flags <- c(own, paste0("CXX", c("", 11, 14, 17), "FLAGS += -g0 -w"))
  # R 4.2 compiles as C++14, and the vine libraries need C++17.
  if (getRversion() < "4.3") {
    compiler <- system2(file.path(R.home("bin"), "R"), c("CMD", "config", "CXX17"), stdout = TRUE)
    flags <- c(
      flags, paste("CXX =", compiler, "-std=gnu++17"), "CXX11STD = -std=gnu++17",
      "CXX14STD = -std=gnu++17"
    )
  }
  path <- tempfile("Makevars")
  writeLines(flags, path)
  Sys.setenv(R_MAKEVARS_USER = path, MAKEFLAGS = paste0("-j", build_jobs()))
}

# The R packages' versions in a file laid out like docker/versions.csv, by name.
read_pins <- function(path) {
  pins <- utils::read.csv(path, colClasses = "character")
  pins <- pins[pins$kind == "R package", ]
  stats::setNames(pins$version, pins$name)
}

# The names in `versions` that are absent, or whose installed version passes `test` against it.
absent_or <- function(test, versions) {
  Filter(function(name) {
    found <- installed_version(name)
    is.na(found) || test(package_version(found), versions[[name]])
  }, as.character(names(versions)))
}

# Downloads one version of a package from the first repository whose archive has it.
download_archived <- function(name, version, folder) {
  file <- paste0(name, "_", version, ".tar.gz")
  for (repository in utils::contrib.url(getOption("repos"), "source")) {
    url <- paste(repository, "Archive", name, file, sep = "/")
    status <- suppressWarnings(try(
      utils::download.file(url, file.path(folder, file), quiet = TRUE, mode = "wb"),
      silent = TRUE
    ))
    if (identical(status, 0L)) {
      return(invisible())
    }
    unlink(file.path(folder, file))
  }
}

# The archived versions in `pins`, listed as a repository's are, each with its own dependencies.
archived_packages <- function(pins, filters) {
  folder <- tempfile("archived")
  dir.create(folder)
  for (name in names(pins)) {
    download_archived(name, pins[[name]], folder)
  }
  if (tools::write_PACKAGES(folder, type = "source") > 0) {
    utils::available.packages(paste0("file://", folder), type = "source", filters = filters)
  }
}

# What the repositories serve. A pinned version comes from their archive if they have replaced it,
# have withdrawn the package, or now have it only for a newer R.
served_packages <- function(pins, filters = NULL) {
  served <- try(utils::available.packages(type = "source", filters = filters))
  if (inherits(served, "try-error") || nrow(served) == 0) {
    stop(
      "no R package repository answered: ", toString(getOption("repos")),
      ". Set R's option `repos` to a reachable CRAN mirror.",
      call. = FALSE
    )
  }
  unserved <- Filter(function(name) {
    !name %in% rownames(served) || package_version(served[name, "Version"]) != pins[[name]]
  }, absent_or(`!=`, pins))
  others <- served[!rownames(served) %in% unserved, , drop = FALSE]
  rbind(others, archived_packages(pins[unserved], filters))
}

# rvinecopulib 1.0 declares R >= 4.3 but builds and runs on 4.2.
install_with_lowered_r <- function(name, served, lib) {
  message(name, " declares R >= 4.3: lowering that to 4.2 in a downloaded copy.")
  folder <- tempfile("source")
  dir.create(folder)
  archive <- utils::download.packages(name, folder, available = served, type = "source")[, 2]
  utils::untar(archive, exdir = folder)
  description <- file.path(folder, name, "DESCRIPTION")
  writeLines(sub("R \\(>= 4\\.3[.0-9]*\\)", "R (>= 4.2.0)", readLines(description)), description)
  unlink(file.path(folder, name, "MD5"))
  utils::install.packages(file.path(folder, name), lib, repos = NULL, type = "source")
}

install_packages <- function(wanted, pins, lib) {
  served <- served_packages(pins)
  # The vine library goes last and alone: it takes both cores, and its headers must be in place.
  vine <- intersect(wanted, "rvinecopulib")
  first <- union(if (length(vine) > 0) absent_or(`<`, build_headers), setdiff(wanted, vine))
  if (length(first) > 0) {
    utils::install.packages(first, lib, available = served, type = "source")
  }
  if (length(vine) > 0 && getRversion() < "4.3") {
    install_with_lowered_r(vine, served_packages(pins, filters = list()), lib)
  } else if (length(vine) > 0) {
    utils::install.packages(vine, lib, available = served, type = "source")
  }
}

# Why installing failed, and what to do, from the `warnings` that install.packages() gave.
failure_cause <- function(warnings) {
  listed <- utils::available.packages(type = "source", filters = "duplicates")
  usable <- utils::available.packages(type = "source")
  named <- unlist(strsplit(warnings, "[^[:alnum:].]+"))
  too_new <- intersect(setdiff(rownames(listed), rownames(usable)), named)
  if (length(too_new) == 0) {
    return(paste0("R's first complaint, with its details above, was: ", warnings[1]))
  }
  needs <- sub(".*\\b(R *\\([^)]*\\)).*", "\\1", listed[too_new, "Depends"])
  paste0(
    "This is R ", getRversion(), ", and the repositories' ",
    toString(paste(too_new, "needs", needs)), ". Use a newer R, or install your system's build of ",
    "what failed (on Debian, r-cran- and the name in lower case)."
  )
}

install_missing <- function(pins_file = NULL) {
  pins <- if (!is.null(pins_file)) read_pins(pins_file)
  lib <- package_library()
  dir.create(lib, recursive = TRUE, showWarnings = FALSE)
  .libPaths(c(lib, .libPaths()))
  broken <- Filter(function(name) nzchar(package_problem(name)), names(required_packages))
  wanted <- union(broken, absent_or(`!=`, pins))
  if (length(wanted) == 0) {
    return(invisible())
  }
  if (file.access(lib, 2) != 0) {
    stop("cannot write to ", lib, ". Set RVST_R_LIBRARY to a folder of your own.", call. = FALSE)
  }
  options(
    repos = repositories(), Ncpus = build_jobs(), timeout = max(600, getOption("timeout")), warn = 1
  )
  message("Installing into ", lib, ": ", toString(wanted), ". Compiling takes several minutes.")
  # An interrupted install leaves its lock behind.
  unlink(Sys.glob(file.path(lib, "00LOCK*")), recursive = TRUE)
  use_build_flags()
  # install.packages() only warns when it fails.
  warnings <- character()
  withCallingHandlers(
    install_packages(wanted, pins, lib),
    warning = function(w) warnings <<- c(warnings, conditionMessage(w))
  )
  failed <- union(absent_or(`<`, required_packages), absent_or(`!=`, pins))
  if (length(failed) > 0) {
    stop("could not install ", toString(failed), ". ", failure_cause(warnings), call. = FALSE)
  }
}
