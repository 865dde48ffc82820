# The tables in an rds or RData file, as plain columns. No package is needed for xts or zoo.

# A named list with an entry for each table: its column names, its columns, its row labels, and
# the times that it stores without a zone.
read_data_file <- function(path, is_workspace) {
  objects <- if (is_workspace) {
    workspace <- new.env(parent = emptyenv())
    # A saved session holds .Random.seed too, which is no table.
    mget(load(path, workspace), workspace)
  } else {
    list(data = readRDS(path))
  }
  if (length(objects) == 1 && !is_data_table(objects[[1]]) && is.list(objects[[1]])) {
    objects <- objects[[1]]
    names(objects) <- make.unique(format(if (is.null(names(objects))) {
      seq_along(objects)
    } else {
      names(objects)
    }, trim = TRUE, justify = "none"))
  }
  lapply(Filter(is_data_table, objects), plain_table)
}

is_data_table <- function(x) {
  (is.data.frame(x) || is.matrix(x) || inherits(x, c("zoo", "ts"))) && length(unclass(x)) > 0
}

plain_table <- function(x) {
  if (is.data.frame(x)) {
    rows <- attr(x, "row.names")
    columns <- flat_columns(x)
    labels <- names(columns)
    rows <- if (is.character(rows)) rows
  } else {
    values <- as.matrix(unclass(x))
    columns <- lapply(seq_len(ncol(values)), function(j) as.vector(values[, j]))
    labels <- if (is.null(colnames(values))) character(ncol(values)) else colnames(values)
    rows <- series_dates(x, rownames(values))
  }
  list(
    names = plain_column(labels),
    columns = unname(lapply(columns, plain_column)),
    rows = if (!is.null(rows)) plain_column(rows),
    unzoned = lapply(unname(Filter(lacks_zone, c(columns, list(rows)))), plain_column)
  )
}

# A frame's columns. Those of a matrix or frame within it are named as R prints them: px.AAA.
flat_columns <- function(frame) {
  flat <- Map(function(column, name) {
    if (length(dim(column)) != 2 || (is.matrix(column) && ncol(column) == 1)) {
      is_plain <- (is.atomic(column) && length(dim(column)) < 3) || inherits(column, "POSIXlt")
      return(stats::setNames(list(if (is_plain) column else rep("a list", nrow(frame))), name))
    }
    inner <- flat_columns(if (is.matrix(column)) as.data.frame(unclass(column)) else column)
    own <- if (is.null(colnames(column))) seq_along(inner) else names(inner)
    stats::setNames(inner, sprintf("%s.%s", name, own))
  }, unclass(frame), names(frame))
  do.call(c, unname(flat))
}

# R shows such times in the zone of whoever reads them.
lacks_zone <- function(x) inherits(x, "POSIXct") && !nzchar(c(attr(x, "tzone"), "")[1])

series_dates <- function(x, otherwise) {
  index <- attr(x, "index")
  if (inherits(x, "xts")) {
    zone <- c(attr(index, "tzone"), attr(x, "tzone"), attr(x, ".indexTZ"), "")[1]
    is_daily <- "Date" %in% c(attr(index, "tclass"), attr(x, ".indexCLASS"))
    .POSIXct(as.vector(index), if (is_daily && all(index %% 86400 == 0)) "UTC" else zone)
  } else if (inherits(x, "zoo") && is.object(index)) {
    index
  } else if (inherits(x, "ts") && attr(x, "tsp")[3] %in% c(1, 4, 12) && attr(x, "tsp")[1] > 1700) {
    structure(attr(x, "tsp")[1] + (seq_len(NROW(x)) - 1) / attr(x, "tsp")[3], class = "yearmon")
  } else {
    otherwise
  }
}

# Doubles, or else text in which dates are written as 2020-12-31 and a missing value is empty.
plain_column <- function(x) {
  text <- if (inherits(x, c("yearmon", "yearqtr"))) {
    months <- round(12 * as.vector(unclass(x)))
    ifelse(is.na(months), "", sprintf("%04.0f-%02.0f", months %/% 12, months %% 12 + 1))
  } else if (inherits(x, "Date")) {
    format.Date(x, "%Y-%m-%d")
  } else if (inherits(x, "POSIXt")) {
    format(x, "%Y-%m-%d %H:%M:%OS3")
  } else if (inherits(x, "integer64")) {
    rep("a 64-bit integer", length(unclass(x))) # its bits are not a double's
  } else if (is.numeric(x)) {
    return(as.double(unclass(x)))
  } else {
    as.character(x)
  }
  enc2utf8(ifelse(is.na(text), "", text))
}
