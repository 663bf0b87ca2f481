# The fit that every model family returns. It is a list of plain data:
#   format          the version of this layout;
#   data, model     the readings, and the family's description, whose `parameters` is a table;
#   method, control how it was estimated;
#   arguments       the others of the call, and those that a default model has `chosen`;
#   draws           iterations by chains by free parameters, for MCMC;
#   effects         sampled site effects, if any: `values` by draws, and those draws' `rows`;
#   sampler         what each chain did;
#   ml              the estimate, its covariance and whether the search converged; and for a
#                   receptor model the rows on a `boundary`, the `heights` that the starts reached,
#                   and `draws`.

fit_format <- 1L

new_fit <- function(class, data, model, method, control, arguments) {
  control$seed <- control$seed %||% new_seed()
  columns <- c(names(data$sites), names(data$covariates), data$columns$time)
  fit <- list(
    format = fit_format, data = data, model = model, method = method, control = control,
    arguments = lapply(arguments, detach_formula, columns)
  )
  structure(fit, class = c(class, "stfactor_fit"))
}

# `what` needs so many `bytes`, and `parts` says what to use fewer of.
check_memory <- function(bytes, threads, what, parts) {
  limit <- check_positive(getOption("stfactor.max_gb", 8), "options(stfactor.max_gb)")
  if (bytes > 1e9 * limit) {
    fail(
      "{what} need about {signif(bytes / 1e9, 2)} GB on {threads} thread{?s}, over the limit of
       {limit} GB.",
      i = "Use fewer {parts}, time steps or threads, or raise {.code options(stfactor.max_gb)}."
    )
  }
}

free_names <- function(fit) {
  fit$model$parameters$name[is_free(fit$model$parameters)]
}

# A profile's entries sum to one, so they count for one fewer.
free_count <- function(fit) {
  length(free_names(fit)) - (fit$model$constraints %||% 0L)
}

estimate <- function(fit) {
  control <- fit$control
  names <- free_names(fit)
  kept <- as.double(control$draws) * control$chains * length(names)
  if (fit$method == "mcmc" && kept > 2e8) {
    fail("The draws would fill {signif(8e-9 * kept, 2)} GB.", i = "Keep fewer {.arg draws}.")
  }
  result <- if (length(names)) {
    run_estimation(fit)
  } else {
    # There is nothing to estimate, but the fixed values must be usable.
    logLik(fit)
    list(draws = numeric(), estimate = numeric(), covariance = numeric(), converged = 1)
  }
  if (fit$method == "ml") add_ml_estimate(fit, result, names) else add_draws(fit, result, names)
}

run_estimation <- function(fit) {
  control <- fit$control
  request <- c(task = fit$method, unclass(control))
  request$warmup <- control$warmup %||% NA_real_
  request$threads <- thread_count(control)
  run_engine(family_of(fit)$estimation(fit), request, control$progress)
}

add_draws <- function(fit, result, names) {
  shape <- c(length(names), fit$control$draws, fit$control$chains)
  fit$draws <- aperm(array(result$draws, shape, list(names, NULL, NULL)), c(2, 3, 1))
  if (length(names)) {
    fit$sampler <- sampler_table(result)
    fit <- family_of(fit)$tidy(fit)
  }
  if (length(result$bulk)) {
    kept <- seq(result$bulk_stride, shape[2], by = result$bulk_stride)
    rows <- c(outer(kept, shape[2] * (seq_len(shape[3]) - 1), "+"))
    fit$effects <- list(rows = rows, values = matrix(result$bulk, ncol = length(rows)))
  }
  fit
}

# Sweeps have no step size, and no one proposal to accept.
sampler_table <- function(result) {
  table <- data.frame(
    chain = seq_along(result$warmup), kernel = "gibbs", step_size = NA_real_,
    warmup = result$warmup, acceptance = NA_real_, failed = 0, modes = NA_real_
  )
  if (!is.null(result$kernel)) {
    table$kernel <- c("independence", "hamiltonian", "alternating")[result$kernel]
    table$step_size <- replace(result$step_size, result$kernel == 1, NA)
    table[c("acceptance", "failed")] <- lapply(
      result[c("accepted", "failed")], `/`, result$proposed
    )
    table$modes <- result$modes
  }
  table
}

add_ml_estimate <- function(fit, result, names) {
  fit$ml <- list(
    estimate = stats::setNames(result$estimate, names),
    covariance = matrix(result$covariance, length(names), dimnames = list(names, names)),
    converged = result$converged == 1
  )
  if (!is.null(result$heights)) {
    fit$ml[c("boundary", "heights")] <- result[c("boundary", "heights")]
    fit$ml$draws <- matrix(
      result$draws, ncol = length(names), byrow = TRUE, dimnames = list(NULL, names)
    )
  }
  if (!fit$ml$converged) warn_no_maximum()
  fit
}

warn_no_maximum <- function() {
  caution(
    "The search for the maximum of the likelihood did not converge.",
    i = "The data may not identify this model. Use fewer factors or sources, or
         {.code method = \"mcmc\"}."
  )
}

# The free parameters' draws, chain after chain. A maximum-likelihood fit has one: its estimate.
free_draws <- function(fit) {
  names <- free_names(fit)
  draws <- if (length(names) == 0) numeric() else fit$draws %||% fit$ml$estimate
  matrix(draws, max(length(draws) / length(names), 1, na.rm = TRUE), dimnames = list(NULL, names))
}

# All static parameters, and then any sampled site effects, by draws: at most `most` of them,
# spread evenly over the chains.
parameter_draws <- function(fit, most) {
  draws <- if (most > 1) fit$ml$draws
  draws <- draws %||% free_draws(fit)
  rows <- fit$effects$rows %||% seq_len(nrow(draws))
  chosen <- unique(round(seq(1, length(rows), length.out = min(most, length(rows)))))
  all <- matrix(fit$model$parameters$value, nrow(fit$model$parameters), length(chosen))
  all[is_free(fit$model$parameters), ] <- t(draws[rows[chosen], , drop = FALSE])
  rbind(all, fit$effects$values[, chosen, drop = FALSE])
}

format_method <- function(fit) {
  if (length(free_names(fit)) == 0) {
    "none, as all static parameters are fixed"
  } else if (fit$method == "ml") {
    "maximum likelihood"
  } else {
    paste0("MCMC, ", dim(fit$draws)[2], " x ", with_commas(dim(fit$draws)[1]), " draws")
  }
}

#' @export
print.stfactor_fit <- function(x, digits = 3, ...) {
  if (any(x$model$parameters$detail)) {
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
