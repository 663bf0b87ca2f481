# A receptor model's sources, for maps and for `check_fit()`.

#' @export
part_values.stfactor_receptor <- function(fit, places, steps, asked, chosen) {
  source_contributions(
    fit, places, asked$level,
    ndraws = asked$ndraws, time = grid_times(fit$data$grid, steps), sources = chosen
  )[summary_columns]
}

#' @export
part_effects.stfactor_receptor <- function(fit, parameters) {
  data <- fit$data
  samples <- sample_frame(data)
  points <- contribution_points(fit, samples)
  draws <- draw_given(fit, point_queries(fit, "contribution", points), parameters, seed = 0)
  noise <- typical_noise(fit, parameters)
  lapply(seq_len(ncol(fit$model$sources)), function(k) {
    emitted <- fit$model$sources[, k]
    list(
      name = colnames(fit$model$sources)[k], type = "source", group = 1,
      path = array(draws[points$variable == k, ], c(nrow(samples), 1, ncol(draws))),
      weights = strongest_loadings(
        parameters[fit$model$tables$profiles[emitted, k], , drop = FALSE],
        noise[emitted, , drop = FALSE], 1
      )
    )
  })
}
