# Where rvst's R packages live and which versions it needs. Base R only.

# Oldest usable version of each package that rvst calls.
required_packages <- c(
  rvinecopulib = "1.0.0", VineCopula = "2.4.0", DEoptim = "2.2.0", Rcpp = "1.0.0",
  mgcv = "1.8.0"
)

# One folder per R minor version and platform, shared by every checkout.
package_library <- function() {
  chosen <- Sys.getenv("RVST_R_LIBRARY")
  if (nzchar(chosen)) {
    return(chosen)
  }
  minor <- format(getRversion()[, 1:2])
  file.path(tools::R_user_dir("rvst", "data"), paste0(R.version$platform, "-", minor))
}

# The version of a package that R would load, or NA.
installed_version <- function(name) {
  paths <- c(package_library(), .libPaths())
  tryCatch(format(utils::packageVersion(name, paths)), error = function(e) NA_character_)
}

too_old <- function(name, version) {
  name %in% names(required_packages) && package_version(version) < required_packages[[name]]
}

# "" if the package loads and is new enough, else what is wrong with it.
package_problem <- function(name) {
  found <- installed_version(name)
  if (is.na(found)) {
    return("not installed")
  }
  if (too_old(name, found)) {
    return(sprintf("version %s is older than %s", found, required_packages[[name]]))
  }
  before <- .libPaths()
  on.exit(.libPaths(before))
  .libPaths(c(package_library(), before))
  tryCatch({
    suppressMessages(loadNamespace(name))
    ""
  }, error = function(e) paste("does not load:", gsub("\\s+", " ", conditionMessage(e))))
}
