# R's half of the bridge to Python. Errors and warnings go back as data.

# Returns a list of the value alone, or of the value, any error's class and message, and warnings.
guarded_call <- function(name, ...) {
  noted <- character()
  scripts <- parent.env(environment())
  outcome <- tryCatch(
    withCallingHandlers(
      list(value = with_seed(NULL, get(name, scripts)(...))),
      warning = function(w) {
        noted <<- c(noted, conditionMessage(w))
        invokeRestart("muffleWarning")
      }
    ),
    error = function(e) list(error = c(class(e)[1], conditionMessage(e))),
    interrupt = function(i) list(error = c("interrupt", "")) # R takes the signal while it waits.
  )
  if (is.null(outcome$error) && length(noted) == 0) {
    return(outcome)
  }
  list(outcome$value, as.character(outcome$error), unique(noted))
}

# An R function that calls the host's function number `id`. An empty answer stops the work.
host_function <- function(dispatch, id) {
  force(dispatch)
  force(id)
  function(argument) {
    answer <- dispatch(id, argument + 0) # Integers become doubles.
    if (length(answer) == 0) {
      stop("stopped by the host")
    }
    answer[[1]]
  }
}
