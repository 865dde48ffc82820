# The way in, for rvst and for R users. Source this file, and call load_rvst on the folder that
# holds it. That returns an environment with every function of these scripts.

load_rvst <- function(folder) {
  scripts <- new.env(parent = asNamespace("stats"))
  scripts$r_folder <- normalizePath(folder)
  files <- c(
    file.path(folder, "setup", c("library.R", "engine.R")),
    setdiff(list.files(folder, "[.]R$", full.names = TRUE), file.path(folder, "load.R"))
  )
  for (file in files) {
    sys.source(file, scripts, keep.source = FALSE)
  }
  # Last on the path, so that library(rvinecopulib) works and nothing of the user's is hidden.
  .libPaths(c(.libPaths(), scripts$package_library()))
  scripts
}
