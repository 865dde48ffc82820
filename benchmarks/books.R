# Writes data sets of the CRAN package qrmdata as CSV, downloading its source once. Base R only.
#   Rscript books.R SETUP_FOLDER CACHE NAME...
# Each file is renamed into place, so that a process that starts meanwhile never reads half of one.

seconds_a_day <- 86400
download_seconds <- 600

source_package <- function(cache) {
  archive <- file.path(cache, "qrmdata.tar.gz")
  if (!file.exists(archive)) {
    options(timeout = max(download_seconds, getOption("timeout")))
    found <- utils::download.packages("qrmdata", tempdir(), repos = repositories(), type = "source")
    if (nrow(found) == 0) {
      stop("qrmdata could not be fetched from ", toString(getOption("repos")), call. = FALSE)
    }
    put_in_place(archive, function(path) stopifnot(file.copy(found[1, 2], path)))
  }
  archive
}

put_in_place <- function(target, write) {
  partial <- tempfile("partial", dirname(target))
  on.exit(unlink(partial))
  write(partial)
  stopifnot(file.rename(partial, target))
}

# An xts object is a matrix whose `index` attribute holds seconds since 1970, here at midnight UTC.
dated_table <- function(series) {
  seconds <- as.numeric(attr(series, "index"))
  stopifnot(seconds %% seconds_a_day == 0)
  values <- matrix(as.numeric(series), length(seconds), dimnames = list(NULL, colnames(series)))
  data.frame(date = .Date(seconds / seconds_a_day), values, check.names = FALSE)
}

convert_data <- function(setup_folder, cache, ...) {
  source(file.path(setup_folder, "install.R"))
  archive <- source_package(cache)
  names <- c(...)
  members <- file.path("qrmdata", "data", paste0(names, ".rda"))
  if (utils::untar(archive, members, exdir = tempdir()) != 0) {
    stop(archive, " is damaged, or lacks one of ", toString(names), ". Delete it.", call. = FALSE)
  }
  for (k in seq_along(names)) {
    loaded <- new.env()
    load(file.path(tempdir(), members[k]), loaded)
    put_in_place(file.path(cache, paste0(names[k], ".csv")), function(path) {
      utils::write.csv(dated_table(loaded[[names[k]]]), path, row.names = FALSE, na = "")
    })
  }
}

do.call(convert_data, as.list(commandArgs(trailingOnly = TRUE)))
