# The fit that every model family returns. It is a list of plain data:
#   format          the version of this layout;
#   data, model     the readings, and the family's description, whose `parameters` is a table;
#   method, control how it was estimated;
#   arguments       the others of the call, and those that a default model has `chosen`;
#   draws           iterations by chains by free parameters, for MCMC;
#   latent          sampled site effects, censored values and weights: `values` by draws, and those
#                   draws' `rows`;
#   solutions       groups of chains that disagree, if any. The fit answers from the one `shown`;
#   sampler, run    what each chain did, and all that it needs to go on;
#   ml              the estimate, its covariance and whether the search converged; and for a
#                   receptor model the rows on a `boundary`, the `heights` that the starts reached,
#                   and `draws`.

fit_format <- 1L

check_fit_arguments <- function(data, priors, control) {
  check_class(data, "monitor_data", "`monitor_data()`")
  check_class(priors, "stfactor_priors", "`model_priors()`")
  check_class(control, "stfactor_control", "`mcmc_control()`")
}

check_own_sampler <- function(control, model) {
  if (control$sampler != "auto") {
    fail("{model} has a sampler of its own.", i = "Leave {.arg sampler} at {.val auto}.")
  }
}

# `NULL` chooses all.
chosen_variables <- function(data, variables) {
  if (is.null(variables) || identical(variables, data$variables)) {
    return(data)
  }
  select_variables(data, variables)
}

new_fit <- function(class, data, model, method, control, arguments) {
  control$seed <- control$seed %||% new_seed()
  columns <- c(names(data$sites), names(data$covariates), data$columns$time)
  fit <- list(
    format = fit_format, data = data, model = model, method = method, control = control,
    arguments = lapply(arguments, detach_formula, columns)
  )
  structure(fit, class = c(class, "stfactor_fit"))
}

check_format <- function(saved) {
  if (!is_number(saved[["format"]])) fail("This is not a whole fit of stfactor: it has no format.")
  if (saved$format > fit_format) {
    fail(
      "This fit has format {saved$format}, and this release of stfactor reads up to {fit_format}.",
      i = "A newer release saved it. Upgrade stfactor to open it."
    )
  }
}

free_names <- function(fit) {
  check_format(fit)
  fit$model$parameters$name[is_free(fit$model$parameters)]
}

# A profile's entries sum to one, so they count for one fewer.
free_count <- function(fit) {
  length(free_names(fit)) - (fit$model$constraints %||% 0L)
}

is_sampled <- function(fit) {
  (length(free_names(fit)) > 0 || is_completed(fit)) && fit$method == "mcmc"
}

check_has_draws <- function(fit) {
  if (identical(nrow(fit$draws), 0L)) {
    fail("The fit stopped before its first draws.", i = "{.fn resume} goes on with it.")
  }
}

# Marks the draws, chain after chain, from which the fit answers.
is_shown <- function(fit) {
  if (is.null(fit$shown)) {
    return(TRUE)
  }
  rep(seq_len(ncol(fit$draws)) %in% fit$shown, each = nrow(fit$draws))
}

# The free parameters' draws, chain after chain. A maximum-likelihood fit has one: its estimate.
free_draws <- function(fit, rows = is_shown(fit)) {
  names <- free_names(fit)
  check_has_draws(fit)
  draws <- if (length(names) == 0) numeric() else fit$draws %||% fit$ml$estimate
  count <- if (is_sampled(fit)) nrow(fit$draws) * ncol(fit$draws) else 1
  matrix(draws, count, length(names), dimnames = list(NULL, names))[rows, , drop = FALSE]
}

# By draws: all static parameters, any sampled site effects, and for a fit that is completed the
# number of the draw's latent numbers. There are at most `most`, spread evenly over the chains.
parameter_draws <- function(fit, most) {
  draws <- if (most > 1) fit$ml$plausible %||% fit$ml$draws
  draws <- draws %||% free_draws(fit, TRUE)
  rows <- fit$latent$rows %||% seq_len(nrow(draws))
  # On this route a prediction is a mixture over draws of the gaps, even with all else fixed.
  if (is_rotated(fit$model)) rows <- rep_len(rows, max(length(rows), 200))
  chosen <- spaced(which(rep_len(is_shown(fit), nrow(draws))[rows]), affordable_draws(fit, most))
  effects <- seq_len(NROW(fit$latent$values) - latent_count(fit))
  rbind(
    with_fixed(fit, draws[rows[chosen], , drop = FALSE]),
    fit$latent$values[effects, chosen, drop = FALSE], if (is_completed(fit)) chosen,
    deparse.level = 0
  )
}

# All static parameters by draws, from draws by the free ones.
with_fixed <- function(fit, draws) {
  all <- matrix(fit$model$parameters$value, nrow(fit$model$parameters), nrow(draws))
  all[is_free(fit$model$parameters), ] <- t(draws)
  all
}

format_method <- function(fit) {
  if (length(free_names(fit)) == 0 && !is_sampled(fit)) {
    "none, as all static parameters are fixed"
  } else if (fit$method == "ml") {
    "maximum likelihood"
  } else {
    paste0(
      "MCMC, ", ncol(fit$draws), " x ", with_commas(nrow(fit$draws)), " draws",
      if (nrow(fit$draws) < fit$control$draws) {
        paste0(" of ", with_commas(fit$control$draws), "; resume() goes on")
      }
    )
  }
}

#' @export
print.stfactor_fit <- function(x, digits = 3, ...) {
  check_format(x)
  if (identical(nrow(x$draws), 0L)) {
    writeLines(format(x))
  } else if (any(x$model$parameters$detail)) {
    count <- with_commas(nrow(x$model$parameters))
    writeLines(c(format(x), "", paste("There are", count, "static parameters; see summary().")))
  } else {
    writeLines(c(format(x), "", if (x$method == "ml") "Estimates:" else "Posterior means:"))
    print(noquote(format_numbers(coef(x), digits)), right = TRUE)
  }
  invisible(x)
}

# Each number to its own significant digits, as variances and loadings differ widely in size.
format_numbers <- function(x, digits) {
  vapply(x, function(value) if (is.na(value)) "" else format(value, digits = digits), "")
}
