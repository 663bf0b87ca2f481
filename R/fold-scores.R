# A fold's predictions of the readings that it holds out.

score_fold <- function(fold, recipe, scoring) {
  fit <- fold_fit(fold, recipe)
  data <- recipe$data
  rows <- fold$scored
  variable <- data$readings$variable[rows]
  points <- locate_newdata(
    fit, take_rows(reading_frame(data), rows), "held-out readings",
    data$source_rows[data$readings$row[rows]], far = FALSE,
    expanded = list(rows = seq_along(rows), variable = variable)
  )
  if (!is.null(data$readings$uncertainty)) points$variance <- stated_variances(data)[rows]
  queries <- point_queries(fit, "response", points)
  observed <- data$readings$value[rows]
  floors <- scoring_floors(data)[rows]
  if (scoring$scale == "transformed") {
    queries$transform[] <- "identity"
    observed <- transformed_values(data)[rows]
    floors <- transformed_floors(data)[rows]
  }
  table <- data.frame(observed, summarise_queries(fit, queries, scoring$level, scoring$ndraws))
  sampled <- sample_scores(
    fit, queries, list(observed = observed, floors = floors, variable = variable), scoring$ndraws
  )
  floored <- is.finite(floors)
  table[floored, c("mean", "sd")] <- sampled[floored, 2:3]
  table[c("median", "lower", "upper")] <- lapply(table[c("median", "lower", "upper")], pmax, floors)
  cbind(table, crps = sampled[, 1])
}

# From an even sample of each predictive mixture, raised to its floor: the continuous ranked
# probability score, the mean and the standard deviation.
sample_scores <- function(fit, queries, readings, ndraws, size = 200) {
  parameters <- parameter_draws(fit, min(ndraws, size))
  weights <- (2 * seq_len(size) - size - 1) / size^2
  # Student errors come from the same even scores, each with a weight from a second even sequence.
  shares <- (rank((seq_len(size) * sqrt(2)) %% 1) - 0.5) / size
  noise_df <- recycle_columns(freedom_draws(fit, parameters), size)
  multiples <- t(1 / apply(noise_df, 1, gamma_weights, shares = shares))
  with_moments(fit, queries, parameters, function(rows, means, variances, scales) {
    variances <- recycle_columns(variances, size)
    if (length(scales)) {
      variances <- variances + recycle_columns(scales, size) * multiples[readings$variable[rows], ]
    }
    sample <- recycle_columns(means, size) + sqrt(variances) * rep(
      even_scores(size), each = length(rows)
    )
    sample <- pmax(undo_transforms(sample, queries$transform[rows]), readings$floors[rows])
    sorted <- matrix(sample[order(row(sample), sample)], size)
    centre <- rowMeans(sample)
    cbind(
      rowMeans(abs(sample - readings$observed[rows])) - colSums(sorted * weights), centre,
      sqrt(rowMeans((sample - centre)^2))
    )
  })
}
