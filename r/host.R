# R's half of the bridge to Python. Errors and warnings go back as data.

guarded_call <- function(name, arguments) {
  noted <- character()
  scripts <- parent.env(environment())
  outcome <- tryCatch(
    withCallingHandlers(
      list(value = with_seed(NULL, do.call(name, arguments, envir = scripts))),
      warning = function(w) {
        noted <<- c(noted, conditionMessage(w))
        invokeRestart("muffleWarning")
      }
    ),
    error = function(e) list(error = c(class(e)[1], conditionMessage(e)))
  )
  list(outcome$value, outcome$error, unique(noted))
}

# An R function that calls the host's function number `id`. The host answers NULL to stop the work.
host_function <- function(dispatch, id) {
  force(dispatch)
  force(id)
  function(argument) {
    answer <- dispatch(id, argument + 0) # Integers become doubles.
    if (is.null(answer)) {
      stop("stopped by the host")
    }
    answer[[1]]
  }
}
