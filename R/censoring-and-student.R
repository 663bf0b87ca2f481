# Censored readings and Student errors. The core draws a value for each censored reading and a
# weight for each Student error. A fit keeps these `latent` numbers from some of its draws, in rows
# after any site effects, and in the core's order of the readings.

check_errors <- function(errors, data, method, noise = "variable") {
  errors <- check_choice(errors, c("gaussian", "student"))
  check_detected(data)
  if (method == "ml") {
    refuse_inexact(c(errors, noise), data, "method = \"ml\"", "Use `method = \"mcmc\"`.")
  }
  errors
}

refuse_inexact <- function(errors, data, what, advice) {
  causes <- c(
    "Student errors"["student" %in% errors], "censored readings"[any(is_censored(data))],
    "noise that differs by site"["site" %in% errors]
  )
  if (length(causes)) {
    fail(
      "{.code {what}} needs the likelihood, which has no exact form with
       {paste(causes, collapse = ' and ')}.",
      i = "{advice}"
    )
  }
}

is_student <- function(fit) {
  identical(fit$arguments$errors, "student")
}

# A model with `exact_errors` needs no latent numbers.
is_completed <- function(fit) {
  is.null(fit$model$exact_errors) &&
    (is_student(fit) || has_site_noise(fit) || any(is_censored(fit$data)))
}

# `parameters` with the degrees of freedom, which come last.
with_freedoms <- function(parameters, data, errors) {
  if (errors != "student") {
    return(parameters)
  }
  own <- list(
    name = parameter_name("noise_df", data$variables), role = "noise_df", key = data$variables,
    variable = seq_along(data$variables), index = NA, lag = NA, first = 0, second = 0, scale = 1,
    value = 5, family = "log_normal", a = log(8), b = 1, detail = FALSE
  )
  rbind(parameters, as.data.frame(own[names(parameters)]))
}

# The parameters as a model's own description has them: it leaves the degrees of freedom alone.
with_fixed_df <- function(parameters) {
  parameters$family[parameters$role == "noise_df"] <- "fixed"
  parameters
}

errors_description <- function(fit) {
  if (is_completed(fit)) {
    rows <- core_order(fit)
    parameters <- fit$model$parameters
    list(
      value = transformed_values(fit$data)[rows], variable = fit$data$readings$variable[rows],
      censored = which(is_censored(fit$data)[rows]),
      freedoms = as_records(parameters[parameters$role == "noise_df", ]),
      series = noise_series(fit, fit$data$readings)[rows * has_site_noise(fit)],
      spreads = as_records(parameters[spread_rows(fit), ])
    )
  }
}

latent_count <- function(fit) {
  is_completed(fit) *
    (sum(is_censored(fit$data)) + is_student(fit) * nobs(fit) + length(fit$model$noise_series))
}

# The rows of `fit$latent$values` that hold the censored values, the weights and the sites'
# multiples.
latent_rows <- function(fit) {
  nrow(fit$latent$values) - latent_count(fit) + seq_len(latent_count(fit))
}

# For a fit that is completed, `parameter_draws()` ends on the number of the draw's latent numbers.
latent_columns <- function(parameters) {
  parameters[nrow(parameters), ]
}

#' @export
completed_readings.stfactor_fit <- function(fit, parameters, rows = seq_len(nobs(fit))) {
  values <- matrix(transformed_values(fit$data)[rows], length(rows), ncol(parameters))
  if (!is_completed(fit)) {
    return(list(values = values, weights = 1))
  }
  order <- core_order(fit)
  censored <- order[is_censored(fit$data)[order]]
  columns <- latent_columns(parameters)
  take <- function(at) fit$latent$values[latent_rows(fit)[at], columns, drop = FALSE]
  own <- which(rows %in% censored)
  values[own, ] <- take(match(rows[own], censored))
  list(
    values = values,
    weights = if (is_student(fit)) take(length(censored) + match(rows, order)) else 1
  )
}

# Variables by draws; infinite for normal errors.
freedom_draws <- function(fit, parameters) {
  if (is_student(fit)) {
    parameters[which(fit$model$parameters$role == "noise_df"), , drop = FALSE]
  } else {
    matrix(Inf, length(fit$data$variables), ncol(parameters))
  }
}

# A request for predictions, with each draw's latent numbers set apart.
with_completion <- function(fit, request) {
  parameters <- request$parameters
  own <- nrow(fit$model$parameters) + nrow(fit$latent$values) - latent_count(fit) + 1
  columns <- parameters[own, ]
  first <- !duplicated(columns)
  noise_df <- freedom_draws(fit, parameters)
  # About 200 normals stand for the draws' Student distributions together.
  each <- ceiling(200 / ncol(parameters))
  shares <- stats::pnorm(even_scores(each * ncol(parameters)))
  request$completion <- list(
    latents = rbind(
      fit$latent$values[latent_rows(fit), columns[first], drop = FALSE],
      if (is_student(fit)) noise_df[, first, drop = FALSE],
      parameters[spread_rows(fit), first, drop = FALSE]
    ),
    variable = request$side %||% request$index %||% numeric(), freedoms = t(noise_df),
    multiples = apply(noise_df, 1, function(nu) 1 / gamma_weights(shares, rep(nu, each = each)))
  )
  request$completion[c("series", "site_multiples")] <- asked_multiples(
    fit, request, parameters[, first, drop = FALSE]
  )
  unused <- c(own, undescribed_rows(fit))
  request$parameters <- rbind(
    match(columns, columns[first]) - 1, parameters[-unused, , drop = FALSE]
  )
  request
}

# Quantiles of the weights that make normal errors Student ones.
gamma_weights <- function(shares, nu) {
  if (all(is.infinite(nu))) rep(1, length(shares)) else stats::qgamma(shares, nu / 2, nu / 2)
}

format_errors <- function(fit) {
  kinds <- c("Student"[is_student(fit)], "a variance for each site"[has_site_noise(fit)])
  if (length(kinds)) paste0("Errors:    ", paste(kinds, collapse = "; "))
}
