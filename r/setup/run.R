# What `rvst setup` and `rvst doctor` run, in a process of its own. Base R only.
#
#   Rscript run.R packages [PINS.csv]   install the missing packages, at the pinned versions
#   Rscript run.R report                build the engine if need be, and print what was found
#   Rscript run.R version NAME          print the version of a package that rvst would load

# One line of the report. Packages may print too, hence the first field.
report_line <- function(name, version, problem = "") {
  cat("\nrvst", name, version, paste0(gsub("\\s+", " ", problem), "\n"), sep = "\t")
}

# The engine's path, once it has been seen to load. A damaged one is built again.
working_engine <- function(r_folder) {
  path <- engine_path(r_folder)
  if (inherits(try(dyn.load(path), silent = TRUE), "try-error")) {
    unlink(path)
    path <- engine_path(r_folder)
    dyn.load(path)
  }
  path
}

report_machine <- function(folder) {
  report_line("R", format(getRversion()))
  report_line("library", package_library())
  for (name in names(required_packages)) {
    report_line(name, installed_version(name), package_problem(name))
  }
  tryCatch({
    source(file.path(folder, "engine.R"))
    report_line("engine", basename(working_engine(dirname(folder))))
  }, error = function(e) report_line("engine", NA, conditionMessage(e)))
}

run_command <- function(command, ...) {
  script <- sub("^--file=", "", grep("^--file=", commandArgs(), value = TRUE))
  # Rscript spells a space in its script's path as ~+~.
  folder <- dirname(normalizePath(gsub("~+~", " ", script, fixed = TRUE)))
  source(file.path(folder, "library.R"))
  source(file.path(folder, "install.R"))
  switch(command,
    packages = install_missing(...),
    report = report_machine(folder),
    version = writeLines(installed_version(...)),
    stop("Use `packages`, `report` or `version`, not `", command, "`.", call. = FALSE)
  )
}

if (sys.nframe() == 0) {
  invisible(do.call(run_command, as.list(commandArgs(trailingOnly = TRUE))))
}
