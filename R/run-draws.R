# Between a run (see chains.R) and a fit. The fit shows the draws that all chains have, and its
# `run` keeps the rest, so nothing is held twice.

close_run <- function(fit, run) {
  names <- free_names(fit)
  count <- min(draw_counts(fit, run), fit$control$draws)
  shown <- seq_len(count * length(names))
  draws <- as.double(unlist(lapply(run$chains, function(chain) chain$draws[shown])))
  shape <- c(length(names), count, fit$control$chains)
  fit$draws <- aperm(array(draws, shape, list(names, NULL, NULL)), c(2, 3, 1))
  if (is.null(run)) {
    return(fit)
  }
  fit$sampler <- sampler_table(run)
  early <- lapply(run$chains, function(chain) split_bulk(chain, chain$bulk_numbers <= count))
  rows <- unlist(Map(function(own, k) own$bulk_numbers + count * (k - 1), early, seq_along(early)))
  if (length(rows)) {
    values <- unlist(lapply(early, `[[`, "bulk"))
    fit$latent <- list(rows = rows, values = matrix(values, ncol = length(rows)))
  }
  run$chains <- lapply(run$chains, function(chain) {
    chain$draws <- chain$draws[seq_along(chain$draws) > length(shown)]
    chain[c("bulk", "bulk_numbers")] <- split_bulk(chain, chain$bulk_numbers > count)
    chain
  })
  fit$run <- run
  if (count > 0 && length(names) > 0) relabel(fit) else fit
}

split_bulk <- function(chain, kept) {
  list(
    bulk = c(matrix(chain$bulk, ncol = length(kept))[, kept]),
    bulk_numbers = chain$bulk_numbers[kept]
  )
}

# The `fit` as it was before any draws, and its `run`.
open_run <- function(fit) {
  run <- fit$run
  draws <- if (is.null(run$labels)) fit$draws else unlabelled_draws(fit)
  run$labels <- NULL
  count <- nrow(draws)
  for (k in seq_along(run$chains)) {
    chain <- run$chains[[k]]
    own <- which((fit$latent$rows - 1) %/% count == k - 1)
    chain$draws <- c(t(matrix(draws[, k, ], count, dim(draws)[3])), chain$draws)
    chain$bulk <- c(fit$latent$values[, own], chain$bulk)
    chain$bulk_numbers <- c(fit$latent$rows[own] - count * (k - 1), chain$bulk_numbers)
    run$chains[[k]] <- chain
  }
  fit[c("draws", "sampler", "latent", "run")] <- NULL
  list(fit = fit, run = run)
}

# Sweeps have no step size, and no one proposal to accept.
sampler_table <- function(run) {
  each <- function(name) unlist(lapply(run$chains, `[[`, name))
  missing_as_na <- function(x) replace(x, is.nan(x), NA)
  data.frame(
    chain = seq_along(run$chains), kernel = each("kernel"),
    step_size = missing_as_na(each("step_size")), warmup = each("warmup"),
    acceptance = missing_as_na(each("accepted") / each("proposed")),
    failed = each("failed") / pmax(each("proposed"), 1),
    modes = if (run$modes > 0) run$modes else NA_real_
  )
}
