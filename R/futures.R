# Work on the user's plan of the future package.

# "none"; "workers" that are at hand; or a "queue", where each piece of work may have to wait.
plan_kind <- function() {
  plan <- if (isNamespaceLoaded("future") || nzchar(Sys.getenv("R_FUTURE_PLAN"))) future::plan()
  if (is.null(plan) || inherits(plan, "sequential")) {
    "none"
  } else if (inherits(plan, c("cluster", "multicore"))) {
    "workers"
  } else {
    "queue"
  }
}

# Calls `arrived(k, value)` with `f(items[[k]], args...)` as each ends. What a worker loses is sent
# out once more, and then done here. Returns why the first was lost, if any was.
map_on_plan <- function(items, f, args, arrived) {
  left <- seq_along(items)
  cause <- NULL
  for (attempt in 1:2) {
    lost <- try_on_plan(items[left], f, args, function(k, value) arrived(left[k], value))
    left <- left[lengths(lost) > 0]
    cause <- cause %||% unlist(lost)[1]
  }
  for (k in left) arrived(k, do.call(f, c(items[k], args)))
  cause
}

# For each item, `NULL` or why it was lost.
try_on_plan <- function(items, f, args, arrived) {
  lost <- futures <- vector("list", length(items))
  guarded <- function(k, code) {
    tryCatch(code, error = function(error) {
      lost[[k]] <<- conditionMessage(error)
      futures[k] <<- list(NULL)
      NULL
    })
  }
  collect <- function() {
    for (k in which(lengths(futures) > 0)) {
      outcome <- guarded(k, if (future::resolved(futures[[k]])) future::value(futures[[k]]))
      if (is.null(outcome)) next
      futures[k] <<- list(NULL)
      if (!is.null(outcome$error)) stop(outcome$error)
      arrived(k, outcome$value)
    }
  }
  # The data go with every piece, and can be larger than future expects.
  withr::local_options(future.globals.maxSize = getOption("future.globals.maxSize", Inf))
  for (k in seq_along(items)) {
    globals <- list(work = on_worker, f = f, args = c(items[k], args), settings = own_options())
    futures[k] <- list(guarded(k, future::future(
      quote(work(f, args, settings)), substitute = FALSE, globals = globals, seed = NULL
    )))
    collect()
  }
  while (any(lengths(futures) > 0)) {
    Sys.sleep(0.01)
    collect()
  }
  lost
}

own_options <- function() {
  options()[startsWith(names(options()), "stfactor.")]
}

# An error of the work itself comes back as a value, which tells it from a lost worker.
on_worker <- function(f, args, settings) {
  withr::local_options(c(settings, stfactor.cores = unname(parallelly::availableCores())))
  tryCatch(list(value = do.call(f, args)), error = function(error) list(error = error))
}

warn_of_lost_workers <- function(cause) {
  if (!is.null(cause)) {
    caution(
      "A worker of the {.pkg future} plan was lost, so its work was done again.",
      x = "{strtrim(cause, 200)}", i = "The results are complete."
    )
  }
}
