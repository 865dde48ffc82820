# Lints every R file of the project, and fails on any finding. Run it from the top of the checkout.

# The scripts call one another's functions, so lintr is shown every name that they define at top
# level. It then still catches a misspelt name.
defined_names <- function(path) {
  assigns <- function(line) is.call(line) && identical(line[[1]], quote(`<-`))
  vapply(Filter(assigns, as.list(parse(path))), function(line) deparse(line[[2]])[1], "")
}

lint_project <- function() {
  folders <- setdiff(list.dirs(recursive = FALSE, full.names = FALSE), c("build", "dist"))
  folders <- folders[!startsWith(folders, ".")]
  files <- list.files(folders, "[.]R$", full.names = TRUE, recursive = TRUE)
  # load.R adds `r_folder` to them.
  shared <- union("r_folder", unlist(lapply(files, defined_names)))
  attach(sapply(shared, function(name) function(...) NULL), name = "rvst", warn.conflicts = FALSE)
  options(lintr.linter_file = normalizePath(".lintr"))
  found <- Filter(length, lapply(files, lintr::lint))
  lapply(found, print)
  length(found) == 0
}

source(file.path("r", "setup", "library.R"))
.libPaths(c(package_library(), .libPaths()))
quit(status = if (lint_project()) 0 else 1)
