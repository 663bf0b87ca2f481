# Chooses the number of sources by the error at readings that are held out one by one. Whole samples
# would not do, since a sample's other species are what predict a reading.

# `table` has a row for each `model`, with its count of `sources`.
compare_sources <- function(fit, table, variables, ndraws, progress) {
  hidden <- scattered_readings(fit, counted_readings(fit, variables))
  control <- fit$control
  if (isTRUE(attr(control, "default_draws"))) {
    control[c("chains", "draws", "warmup")] <- list(2L, 40L, 30L)
    attr(control, "default_draws") <- NULL
  }
  outcomes <- run_tasks(
    as.list(table$sources), held_out_errors, fit_recipe(fit, control), hidden, ndraws,
    progress = progress
  )
  errors <- lapply(outcomes, `[[`, "value")
  fitted <- lengths(errors) > 0
  for (k in which(!fitted)) {
    (if (any(fitted)) caution else fail)(
      "Can't fit {quoted(table$model[k])}: {outcomes[[k]]$error}"
    )
  }
  errors <- do.call(cbind, replace(errors, !fitted, NA_real_))
  gaps <- errors - errors[, which.min(colMeans(errors))]
  table$error <- colMeans(errors)
  table$error_diff <- colMeans(gaps)
  table$se_diff <- apply(gaps, 2, stats::sd) / sqrt(nrow(gaps))
  best <- order(table$error_diff > 2 * table$se_diff, table$sources)[1]
  table$chosen <- seq_len(nrow(table)) == best
  fits <- stats::setNames(vector("list", nrow(table)), table$model)
  same <- table$sources[best] == ncol(fit$model$sources)
  fits[[best]] <- if (same) fit else update(fit, sources = table$sources[best])
  structure(table, fits = fits)
}

# A tenth of the `counted` readings. Each sample keeps one at least, and each species one that is
# above its limit.
scattered_readings <- function(fit, counted) {
  local_portable_seed(fit$control$seed)
  shuffled <- sample.int(nobs(fit))
  detected <- shuffled[!is_censored(fit$data)[shuffled]]
  kept <- c(
    shuffled[!duplicated(reading_cells(fit)[shuffled])],
    detected[!duplicated(fit$data$readings$variable[detected])]
  )
  open <- setdiff(shuffled[counted[shuffled]], kept)
  if (length(open) < 100) fail("There are too few readings to hold some out.")
  sort(utils::tail(open, sum(counted) %/% 10))
}

# Each hidden reading's absolute error over its uncertainty. A censored one has none unless it is
# predicted above its limit.
held_out_errors <- function(count, recipe, hidden, ndraws) {
  data <- recipe$data
  recipe$arguments$sources <- count
  fit <- suppressWarnings(suppressMessages(fold_fit(list(hidden = hidden), recipe)))
  readings <- take_rows(data$readings, hidden)
  points <- locate_newdata(
    fit, take_rows(reading_frame(data), hidden), far = FALSE,
    expanded = list(rows = seq_along(hidden), variable = readings$variable)
  )
  predicted <- summarise_queries(fit, point_queries(fit, "signal", points), 0.5, ndraws)$median
  own <- take_rows(fit$model$species, readings$variable)
  variances <- stated_variances(data)[hidden]
  unstated <- variances == 0
  variances[unstated] <- usual_variances(own, readings$value)[unstated]
  errors <- (predicted - readings$value) / sqrt(variances) / (1 + 2 * own$weak)
  ifelse(is_censored(data)[hidden], pmax(errors, 0), abs(errors))
}
