#' Draws for coda and posterior
#'
#' The draws of the free static parameters, by chain, for the diagnostics and plots of those
#' packages. `posterior::as_draws_df()` and its relatives work too.
#'
#' # Diagnostics
#' `lp__` is the log posterior density, up to a constant, in the unbounded coordinates in which the
#' sampler moves. Where it also draws gaps, site coefficients, censored readings or weights, this is
#' the density given those. `divergent__` is 1 if a proposal of the draw's iteration diverged or
#' could not be evaluated. For [fit_sdfm()], `lp__` is the density of the parameters themselves.
#' Both are `NA` for draws that were saved without them.
#'
#' `bayesplot::log_posterior()` and `bayesplot::nuts_params()` give the same numbers in the form
#' that bayesplot takes, as in `mcmc_trace(as_draws(fit), np = nuts_params(fit))`.
#'
#' @param x,object A fit by MCMC, from [fit_field()], [fit_dpc()], [fit_sdfm()] or [fit_receptor()].
#' @param ... Must be empty.
#' @param diagnostics `TRUE` or `FALSE`: whether to add the variables `lp__` and `divergent__`.
#' @return A `coda::mcmc.list`, or a `posterior::draws_array`. `coda::as.mcmc()` puts the chains end
#'   to end. `posterior::as_draws_rvars()` has an array for each group of parameters; a name with
#'   fewer labels than others of its group is filled up with the label `"-"`.
#' @examples
#' net <- monitor_data(simulated_network(), "so2", transform = "log")
#' fit <- fit_dpc(net, random_walk() + cyclic("year"), control = mcmc_control(draws = 200))
#' coda::gelman.diag(coda::as.mcmc.list(fit))
#' posterior::summarise_draws(posterior::as_draws(fit))
#' @importFrom posterior as_draws
#' @export
as_draws.stfactor_fit <- function(x, ..., diagnostics = FALSE) {
  check_no_dots(...)
  draws <- posterior::as_draws_array(chain_draws(x))
  if (!check_flag(diagnostics)) {
    return(draws)
  }
  posterior::bind_draws(draws, posterior::draws_array(
    lp__ = log_posterior.stfactor_fit(x)$Value, divergent__ = nuts_params.stfactor_fit(x)$Value,
    .nchains = ncol(draws)
  ))
}

#' @rdname as_draws.stfactor_fit
#' @exportS3Method bayesplot::log_posterior
log_posterior.stfactor_fit <- function(object, ...) {
  record_table(object, "log_density")
}

#' @rdname as_draws.stfactor_fit
#' @exportS3Method bayesplot::nuts_params
nuts_params.stfactor_fit <- function(object, ...) {
  table <- record_table(object, "divergent")
  cbind(table[1:2], Parameter = factor("divergent__"), table[3])
}

record_table <- function(fit, name) {
  count <- nrow(chain_draws(fit))
  values <- unlist(lapply(fit$run$chains, draw_record, name, count))
  data.frame(
    Chain = rep(seq_along(fit$run$chains), each = count), Iteration = seq_len(count),
    Value = replace(values, is.nan(values), NA)
  )
}

#' @rdname as_draws.stfactor_fit
#' @importFrom coda as.mcmc.list
#' @method as.mcmc.list stfactor_fit
#' @export
as.mcmc.list.stfactor_fit <- function(x, ...) {
  check_no_dots(...)
  draws <- chain_draws(x)
  coda::mcmc.list(lapply(seq_len(ncol(draws)), function(chain) {
    own <- matrix(draws[, chain, ], nrow(draws), dimnames = list(NULL, free_names(x)))
    coda::mcmc(own, start = x$control$thin, thin = x$control$thin)
  }))
}

#' @rdname as_draws.stfactor_fit
#' @exportS3Method coda::as.mcmc
as.mcmc.stfactor_fit <- function(x, ...) { # nolint: object_name_linter.
  coda::mcmc(as.matrix(as.mcmc.list(x, ...)))
}

#' @rdname as_draws.stfactor_fit
#' @exportS3Method posterior::as_draws_rvars
as_draws_rvars.stfactor_fit <- function(x, ...) { # nolint: object_name_linter.
  draws <- as_draws(x, ...)
  names <- posterior::variables(draws)
  groups <- sub("\\[.*", "", names)
  labels <- parameter_labels(names, x)
  depth <- stats::ave(lengths(labels), groups, FUN = max)
  labels <- Map(function(own, depth) c(own, rep("-", depth - length(own))), labels, depth)
  # posterior splits at every comma and bracket, and takes a site's number for a place in an array.
  # So it gets stand-ins for all labels but lags.
  hidden <- unique(grep("^[1-9][0-9]?$", unlist(labels), value = TRUE, invert = TRUE))
  stand_ins <- paste0("label", seq_along(hidden))
  swap <- function(own, from, to) if (length(own)) c(to, own)[match(own, c(from, own))]
  indices <- vapply(labels, function(own) paste(swap(own, hidden, stand_ins), collapse = ","), "")
  posterior::variables(draws) <- ifelse(depth > 0, parameter_name(groups, indices), groups)
  result <- posterior::as_draws_rvars(draws)
  for (group in unique(groups[depth > 0])) {
    shown <- lapply(dimnames(result[[group]]), swap, stand_ins, hidden)
    if (length(shown)) dimnames(result[[group]]) <- shown
  }
  result
}

# The labels in the brackets of each of `names`. A comma within the user's own text parts nothing.
parameter_labels <- function(names, fit) {
  columns <- rapply(fit$model, colnames, "matrix", how = "unlist")
  texts <- grep(",", c(fit$data$variables, fit$data$sites[[1]], columns), value = TRUE)
  texts <- gsub("(\\W)", "\\\\\\1", texts[order(-nchar(texts))], perl = TRUE)
  pattern <- paste0("(", paste(c(texts, "[^,]+"), collapse = "|"), ")(?=,|$)")
  inside <- sub("^[^[]*(\\[(.*)\\])?$", "\\2", names)
  regmatches(inside, gregexpr(pattern, inside, perl = TRUE))
}

chain_draws <- function(fit) {
  if (fit$method == "ml") {
    fail(
      "A maximum-likelihood fit has no draws.", i = "Use {.fn coef} and {.fn vcov}, or fit by MCMC."
    )
  }
  if (length(free_names(fit)) == 0) fail("There are no draws, as all static parameters are fixed.")
  check_has_draws(fit)
  fit$draws
}
