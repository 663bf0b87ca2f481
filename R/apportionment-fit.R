# Fits the log-normal receptor model: factorisations from many starts, short trial runs from those
# that differ, and then the chains.

most_trials <- 4
most_restarts <- 2

fit_apportionment <- function(data, sources, options, control) {
  check_own_sampler(control, "The log-normal receptor model")
  options$known <- check_known(options$known)
  arguments <- c(list(sources = sources), options)
  counted <- is_source_count(sources)
  sources <- if (counted) {
    counted_sources(sources, data, options$known)
  } else {
    check_sources(sources, data)
  }
  data <- censor_substitutes(receptor_data(data, sources))
  check_detected(data)
  if (length(options$weak)) match_variables(data, options$weak)
  if (length(options$total)) match_variables(data, check_string(options$total, "total"))
  model <- apportionment_model(data, sources, options)
  check_apportionment_memory(model, thread_count(control))
  model <- with_apportionment_parameters(model, data, options$priors, options$fixed)
  chooses_draws <- isTRUE(attr(control, "default_draws"))
  cells <- length(model$sites) * length(model$steps)
  if (chooses_draws) control$draws <- if (cells <= 1000) 500L else 250L
  chooses_warmup <- is.null(control$warmup)
  control$warmup <- control$warmup %||% 80L
  fit <- new_fit(
    c("stfactor_apportionment", "stfactor_receptor"), data, model, options$method, control,
    arguments
  )
  found <- factorisations(fit, check_count(options$starts, most = 1000, arg = "starts"))
  if (fit$method == "mcmc") {
    fit$model$variances <- reweighted_variances(fit, signals_of(fit, found[[1]]))
  }
  starts <- if (fit$method == "ml") found[1] else tried_starts(fit, found)
  if (fit$method == "ml") {
    return(with_factorisation(started_at(fit, starts, counted), found))
  }
  sample_sources(fit, starts, counted, chooses_warmup, chooses_draws)
}

sample_sources <- function(fit, starts, counted, chooses_warmup, chooses_draws) {
  fit <- estimate(started_at(fit, starts, counted))
  for (round in seq_len(most_restarts * chooses_warmup)) {
    if (is_settled(fit)) break
    fit <- estimate(started_at(fit, last_solutions(fit), counted))
  }
  if (chooses_draws) fit <- sample_until_mixed(fit)
  if (counted && length(fit$latent)) {
    values <- rowMeans(parameter_draws(fit, 100))
    fit <- named_after(
      fit, as_solution(fit$model, values, values[-seq_along(fit$model$parameters$name)])
    )
  }
  warn_of_solutions(fit)
}

# The fit without draws, and with these `starts`. The first gives `counted` sources their order and
# names.
started_at <- function(fit, starts, counted) {
  fit[c("draws", "sampler", "latent", "run", "solutions", "shown")] <- NULL
  if (counted) {
    starts[[1]] <- largest_first(starts[[1]], length(unique(fit$arguments$known$source)))
    fit <- named_after(fit, starts[[1]])
  }
  fit$model$starts <- starts
  fit
}

# The fit with its sources named by their markers in a `solution`, unless they are known.
named_after <- function(fit, solution) {
  model <- fit$model
  given <- fit$arguments
  free <- seq_len(ncol(model$sources)) > length(unique(given$known$source))
  colnames(model$sources)[free] <- marker_names(fit, solution)[free]
  colnames(model$sources) <- make.unique(colnames(model$sources))
  fit$model <- with_apportionment_parameters(model, fit$data, given$priors, given$fixed)
  if (length(fit$draws)) dimnames(fit$draws)[[3]] <- free_names(fit)
  fit
}

# A chain can take hundreds of iterations to leave the solution that it started in. Its draws are
# then only a warm-up, and its sources need new labels. Short or interrupted runs don't show that.
is_settled <- function(fit) {
  if (nrow(fit$draws) < max(fit$control$draws, 100)) {
    return(TRUE)
  }
  apart <- chain_diagnostics(fit, fit$model$parameters$role == "source_mean")$rhat
  is.null(fit$solutions) && all(apart < 1.1, na.rm = TRUE)
}

# Where each chain ended, with the one that is most like the others first.
last_solutions <- function(fit) {
  fit$shown <- NULL
  rows <- fit$latent$rows
  last <- which(!duplicated((rows - 1) %/% nrow(fit$draws), fromLast = TRUE))
  values <- with_fixed(fit, free_draws(fit)[rows[last], , drop = FALSE])
  ends <- lapply(seq_along(last), function(k) {
    as_solution(fit$model, values[, k], fit$latent$values[, last[k]])
  })
  shares <- lapply(ends, solution_shares)
  ends[order(-vapply(shares, function(own) sum(vapply(shares, likeness, 0, own)), 0))]
}

as_solution <- function(model, values, bulk) {
  list(
    profiles = receptor_profiles(model, values),
    contributions = matrix(exp(bulk[contribution_rows(model)]), ncol = ncol(model$sources))
  )
}

is_source_count <- function(sources) {
  is.numeric(sources) && length(sources) == 1 && !is.matrix(sources)
}

# A thread holds some twenty numbers for each cell and source, and a fit keeps hundreds of draws.
check_apportionment_memory <- function(model, threads) {
  cells <- length(model$sites) * (length(model$steps) + 16)
  check_memory(
    8 * cells * (ncol(model$sources) * (30 * threads + 300) + 10 * nrow(model$sources)), threads,
    paste(
      ncol(model$sources), "sources at", length(model$sites), "sites and",
      with_commas(length(model$steps)), "times"
    ),
    "sources, sites, times"
  )
}

# Solutions, with the least robust Q first. Each has `profiles`, `contributions` and `q`.
factorisations <- function(fit, starts) {
  request <- replace(estimation_request(fit), c("task", "starts"), list("ml", starts))
  lapply(run_engine(core_model(fit), request, fit$control$progress)$solutions, function(own) {
    own[1:2] <- lapply(own[1:2], matrix, ncol = ncol(fit$model$sources))
    own
  })
}

# Species by sources: each source's share of each species' mean.
species_shares <- function(profiles, means) {
  masses <- sweep(profiles, 2, means, "*")
  masses / pmax(rowSums(masses), 1e-300)
}

solution_shares <- function(solution) {
  species_shares(solution$profiles, colMeans(solution$contributions))
}

# The least cosine between a source's shares and those of its partner in the other solution.
likeness <- function(first, second) {
  unit <- function(x) sweep(x, 2, pmax(sqrt(colSums(x^2)), 1e-300), "/")
  cosines <- crossprod(unit(first), unit(second))
  partners <- assign_labels(array(cosines, c(1, dim(cosines))))
  min(cosines[cbind(seq_along(partners), c(partners))])
}

# A factorisation's Q is a poor guide to the posterior, so up to four that differ get a short run.
# Those that end far below the best are dropped.
tried_starts <- function(fit, found) {
  shares <- lapply(found, solution_shares)
  chosen <- 1
  for (k in seq_along(found)[-1]) {
    fresh <- all(vapply(shares[chosen], likeness, 0, shares[[k]]) < 0.9)
    if (fresh && length(chosen) < most_trials) chosen <- c(chosen, k)
  }
  fit$model$starts <- found[chosen]
  fit$control[c("chains", "draws", "warmup", "thin")] <- list(max(length(chosen), 2), 20, 60, 1)
  request <- replace(estimation_request(fit), "bulk_draws", 20 * fit$control$chains)
  chains <- run_engine(core_model(fit), request, fit$control$progress)$chains
  failure <- unlist(lapply(chains, `[[`, "failure"))
  if (length(failure)) fail("A trial run failed {failure[1]}.", i = failure_advice(failure[1]))
  heights <- vapply(chains, function(chain) mean(chain$log_density), 0)
  scatter <- stats::median(vapply(chains, function(chain) stats::sd(chain$log_density), 0))
  kept <- utils::head(order(-heights), max(sum(heights > max(heights) - scatter), 1))
  lapply(chains[kept], function(chain) {
    values <- rowMeans(with_fixed(fit, matrix(chain$draws, chain$count, byrow = TRUE)))
    as_solution(fit$model, values, rowMeans(matrix(chain$bulk, ncol = length(chain$bulk_numbers))))
  })
}

# Of a draw's bulk.
contribution_rows <- function(model) {
  seq_len(length(model$sites) * length(model$steps) * ncol(model$sources))
}

# Each reading's cell.
reading_cells <- function(fit) {
  readings <- fit$data$readings
  match(readings$step, fit$model$steps) +
    length(fit$model$steps) * (match(readings$site, fit$model$sites) - 1)
}

# A solution's fitted value for each reading.
signals_of <- function(fit, solution) {
  rowSums(
    solution$contributions[reading_cells(fit), , drop = FALSE] *
      solution$profiles[fit$data$readings$variable, , drop = FALSE]
  )
}

# The first `given` sources stay where they are.
largest_first <- function(solution, given) {
  means <- colMeans(solution$contributions)
  order <- order(pmin(seq_along(means), given + 1), -means)
  solution[1:2] <- lapply(solution[1:2], function(own) own[, order, drop = FALSE])
  solution
}

# Each source's two best markers: species that come mostly from it, and that the fit follows well.
marker_names <- function(fit, solution) {
  readings <- fit$data$readings
  fitted <- signals_of(fit, solution)
  followed <- vapply(split(seq_along(fitted), readings$variable), function(rows) {
    max(suppressWarnings(stats::cor(fitted[rows], readings$value[rows], method = "spearman")), 0.1,
        na.rm = TRUE)
  }, 0)
  marks <- solution_shares(solution) * followed * !fit$data$variables %in% fit$model$total
  apply(marks, 2, function(own) paste(fit$data$variables[order(-own)[1:2]], collapse = "+"))
}

# The fit by `method = "ml"`. Only the profiles and the contributions are estimated.
with_factorisation <- function(fit, found) {
  best <- fit$model$starts[[1]]
  fit$model$starts <- list()
  model <- fit$model
  rows <- c(model$tables$profiles, model$tables$means)
  means <- colMeans(best$contributions[unique(reading_cells(fit)), , drop = FALSE])
  fit$model$parameters$family[-rows] <- "fixed"
  fit$model$parameters$value[rows] <- c(best$profiles, means)
  fit$ml <- list(
    estimate = stats::setNames(fit$model$parameters$value, model$parameters$name)[free_names(fit)],
    converged = best$converged == 1, q = stats::setNames(best$q, c("true", "robust")),
    starts = vapply(found, function(own) own$q[2], 0)
  )
  count <- ncol(model$sources)
  fit$latent <- list(rows = 1, values = cbind(c(
    log(pmax(best$contributions, 1e-300)), numeric(count * length(model$sites)), diag(count),
    numeric(2 * count * length(model$periods))
  )))
  if (!fit$ml$converged) warn_no_maximum()
  fit
}

# As EPA PMF has it: the readings of species that are not weak, less the numbers that are fitted.
expected_q <- function(fit) {
  strong <- !fit$model$species$weak
  sum(strong[fit$data$readings$variable]) -
    ncol(fit$model$sources) * (length(unique(reading_cells(fit))) + sum(strong))
}

format_factorisation <- function(fit) {
  q <- with_commas(round(c(fit$ml$q, expected_q(fit))))
  is_stated <- any(stated_variances(fit$data) > 0)
  sprintf(
    "Q:         %s true, %s robust, %s; %d of %d starts came within 0.1%%",
    q[1], q[2], if (is_stated) paste(q[3], "expected") else "under guessed uncertainties",
    sum(fit$ml$starts <= 1.001 * fit$ml$starts[1]), length(fit$ml$starts)
  )
}
