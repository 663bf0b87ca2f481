# What each factor or source adds to the readings. A family's `effects` gives a list for each:
#   name, type, group   as users know it, its type of block, and whose factors it is among;
#   path                draws of it, as steps by places by draws;
#   weights             places by draws: what turns it into the variable that follows it most, in
#                       standard deviations of that variable's noise.

# Of loadings by variables and draws, those of the variable in which the factor shows most.
strongest_loadings <- function(loadings, noise, places) {
  scaled <- loadings / sqrt(rowMeans(noise))
  matrix(scaled[which.max(rowMeans(scaled^2)), ], places, ncol(scaled), byrow = TRUE)
}

# Draws of each variable's mean noise variance.
typical_noise <- function(fit, parameters) {
  readings <- fit$data$readings
  rows <- noise_rows(fit)[match(seq_along(fit$data$variables), readings$variable)]
  parameters[rows, , drop = FALSE] + c(tapply(stated_variances(fit$data), readings$variable, mean))
}

#' @export
part_effects.stfactor_dpc <- function(fit, parameters) {
  # A few sites show a field well enough.
  sites <- spaced(monitored_sites(fit$data), 24)
  queries <- path_queries(fit, path_places(fit, "sites", sites), average = FALSE)
  draws <- draw_given(fit, queries, parameters, seed = 0)
  table <- fit$model$parameters
  noise <- typical_noise(fit, parameters)
  lapply(seq_len(nrow(fit$model$factors)), function(j) {
    factor <- fit$model$factors[j, ]
    own <- which(table$role == "loading" & table$index == j)
    loadings <- rbind(1, parameters[own, , drop = FALSE])
    list(
      name = factor$name, type = factor$type, group = 1,
      path = array(
        draws[queries$index == j, ], c(fit$data$grid$length, length(sites), ncol(draws))
      ),
      weights = strongest_loadings(
        loadings, noise[c(factor$anchor, table$variable[own]), , drop = FALSE], length(sites)
      )
    )
  })
}

#' @export
part_effects.stfactor_sdfm <- function(fit, parameters) {
  queries <- factor_queries(fit)
  draws <- draw_given(fit, queries, parameters, seed = 0)
  readings <- fit$data$readings
  counts <- factor_counts(fit$model)
  names <- sdfm_factor_names(fit)
  Map(rep(seq_along(counts), counts), sequence(counts), names, f = function(v, j, name) {
    side <- fit$model$sides[[v]]
    span <- range(readings$step[readings$variable == v])
    own <- queries$side == v & queries$index == j & queries$step %in% span[1]:span[2]
    seen <- !is.na(side$tables$noise)
    noise <- mean(parameters[side$tables$noise[seen], ])
    list(
      name = name, type = side$factors$type[j], group = v,
      path = array(draws[own, ], c(sum(own), 1, ncol(draws))),
      weights = parameters[side$tables$loadings[seen, j], , drop = FALSE] / sqrt(noise)
    )
  })
}

#' @export
part_effects.stfactor_receptor <- function(fit, parameters) {
  data <- fit$data
  samples <- which(!duplicated(data$readings[c("step", "site")]))
  points <- contribution_points(
    fit, take_rows(reading_frame(data)[c(names(data$sites)[1:3], data$columns$time)], samples)
  )
  draws <- draw_given(fit, point_queries(fit, "contribution", points), parameters, seed = 0)
  noise <- typical_noise(fit, parameters)
  lapply(seq_len(ncol(fit$model$sources)), function(k) {
    emitted <- fit$model$sources[, k]
    list(
      name = colnames(fit$model$sources)[k], type = "source", group = 1,
      path = array(draws[points$variable == k, ], c(length(samples), 1, ncol(draws))),
      weights = strongest_loadings(
        parameters[fit$model$tables$profiles[emitted, k], , drop = FALSE],
        noise[emitted, , drop = FALSE], 1
      )
    )
  })
}
