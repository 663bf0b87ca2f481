#' Fit a model again, with changes
#'
#' Repeats the call that made a fit, with some arguments replaced. A fit holds its data and
#' arguments, so this works in any session. Whatever was left to a default, such as the priors'
#' scales or the knots, is worked out anew. The seed stays the same, and no checkpoint is written,
#' unless `control` changes.
#'
#' @param object A fit from [fit_field()], [fit_dpc()], [fit_sdfm()] or [fit_receptor()].
#' @param ... Named arguments of the function that made the fit, `data` included. The fit keeps only
#'   the variables that it models, so adding one needs `data` as well as `variables`.
#' @return A fit of the same class.
#' @examples
#' net <- monitor_data(simulated_network(), "so2", transform = "log")
#' fit <- fit_dpc(net, random_walk(), method = "ml")
#' update(fit, factors = random_walk() + cyclic("year"))
#' @importFrom stats update
#' @export
update.stfactor_fit <- function(object, ...) {
  changes <- list(...)
  maker <- get(fit_makers[[class(object)[1]]])
  unknown <- setdiff(rlang::names2(changes), setdiff(names(formals(maker)), "..."))
  if (length(unknown)) {
    fail(
      "{.fn update} takes named arguments of {.fn {fit_makers[[class(object)[1]]]}}, not
       {quoted(sub('^$', '(unnamed)', unknown))}."
    )
  }
  check_format(object)
  object$control["checkpoint"] <- list(NULL)
  arguments <- c(object[c("data", "control")], object$arguments)
  arguments[names(changes)] <- changes
  # Passed by name, so that a traceback does not print the data.
  do.call(
    maker, lapply(stats::setNames(nm = names(arguments)), as.name), envir = list2env(arguments)
  )
}

# All that `update()` needs, for fits that show no progress of their own.
fit_recipe <- function(fit, control) {
  control$progress <- FALSE
  structure(c(fit[c("format", "data", "arguments")], list(control = control)), class = class(fit))
}
