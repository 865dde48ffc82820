# Installs whichever of rvst's R packages are missing. `rvst setup` runs it after library.R.

repositories <- function() {
  repos <- getOption("repos")
  if ("@CRAN@" %in% repos) {
    utils::chooseCRANmirror(graphics = FALSE, ind = 1, local.only = TRUE)
  }
  getOption("repos")
}

# R 4.2 compiles as C++14, and the vine libraries need C++17. -g0 keeps the compiler under 3 GB.
use_build_flags <- function() {
  own <- tools::makevars_user()
  flags <- c(unlist(lapply(own, readLines)), "CXXFLAGS += -g0", "CXX17FLAGS += -g0")
  if (getRversion() < "4.3") {
    compiler <- system2(file.path(R.home("bin"), "R"), c("CMD", "config", "CXX17"), stdout = TRUE)
    flags <- c(
      flags, paste("CXX =", compiler, "-std=gnu++17"), "CXX11STD = -std=gnu++17",
      "CXX14STD = -std=gnu++17", "CXX11FLAGS += -g0", "CXX14FLAGS += -g0"
    )
  }
  path <- tempfile("Makevars")
  writeLines(flags, path)
  Sys.setenv(R_MAKEVARS_USER = path, MAKEFLAGS = paste0("-j", build_jobs()))
}

build_jobs <- function() {
  min(2, parallel::detectCores(), na.rm = TRUE)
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

# The vine library compiles against these; a distribution's copies are often too old.
build_headers <- c(
  BH = "1.75.0", Rcpp = "1.0.12", RcppEigen = "0.3.4", RcppThread = "2.1.2", wdm = "0.3.0",
  kde1d = "1.1.0", assertthat = "0.2.0"
)

install_missing <- function() {
  lib <- package_library()
  dir.create(lib, recursive = TRUE, showWarnings = FALSE)
  .libPaths(c(lib, .libPaths()))
  wanted <- Filter(function(name) nzchar(package_problem(name)), names(required_packages))
  if (length(wanted) == 0) {
    return(invisible())
  }
  options(repos = repositories(), Ncpus = build_jobs(), timeout = max(600, getOption("timeout")))
  message("Installing into ", lib, ": ", toString(wanted), ". Compiling takes several minutes.")
  unlink(Sys.glob(file.path(lib, "00LOCK*")), recursive = TRUE)
  use_build_flags()
  first <- setdiff(wanted, "rvinecopulib")
  if ("rvinecopulib" %in% wanted) {
    found <- vapply(names(build_headers), installed_version, "")
    stale <- is.na(found) | package_version(found, strict = FALSE) < build_headers
    first <- union(names(build_headers)[stale], first)
  }
  if (length(first) > 0) {
    utils::install.packages(first, lib)
  }
  if ("rvinecopulib" %in% wanted && getRversion() < "4.3") {
    served <- utils::available.packages(filters = list(), type = "source")
    install_with_lowered_r("rvinecopulib", served, lib)
  } else if ("rvinecopulib" %in% wanted) {
    utils::install.packages("rvinecopulib", lib)
  }
}
