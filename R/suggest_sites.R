#' @rdname site_importance
#' @param candidates A data frame of places under the data's coordinate names, or sf or terra
#'   points.
#' @param n Whole number: how many sites to add.
#' @export
suggest_sites <- function(fit, candidates, n = 1, region = NULL, ..., variables = NULL, time = NULL,
                          covariates = NULL) {
  check_no_dots(...)
  check_fit_class(fit)
  check_given(candidates)
  is_terra <- inherits(candidates, "SpatVector")
  if (is_terra) {
    need_package("sf", "to read terra's vectors")
    candidates <- sf::st_as_sf(candidates)
  }
  if (inherits(candidates, "sfc")) candidates <- sf::st_sf(geometry = candidates)
  places <- candidate_places(candidates, fit)
  n <- check_count(n, most = nrow(places))
  problem <- design_problem(fit, region, mget(c("variables", "time", "covariates")), places)
  networks <- lapply(
    problem$patterns, function(read) with_readings(empty_network(problem), problem, read)
  )
  map_variances <- function() {
    over_map(problem, over_record(problem, lapply(networks, `[[`, "variances")))
  }
  variances <- map_variances()
  weights <- 1 / variances[problem$variable]
  chosen <- integer()
  for (k in seq_len(n)) {
    gains <- over_record(problem, lapply(networks, candidate_gains, problem, weights))
    chosen[k] <- which.max(replace(gains, chosen, -Inf))
    networks <- lapply(networks, with_readings, problem, problem$candidates[[chosen[k]]])
    variances <- cbind(variances, map_variances())
  }
  left <- variances[, -1, drop = FALSE]
  added <- data.frame(rank = seq_len(n), reduction = 100 * (1 - colMeans(left / variances[, 1])))
  added <- with_variances(added, problem, left)
  result <- candidates[chosen, , drop = FALSE]
  result[utils::tail(make.unique(c(names(result), names(added)), "_"), length(added))] <- added
  if (is_terra) terra::vect(result) else result
}

# Their coordinates and covariates.
candidate_places <- function(candidates, fit) {
  data <- fit$data
  table <- check_table(candidates)
  if (nrow(table) == 0) fail("{.arg candidates} has no rows.")
  if (inherits(candidates, "sf")) {
    xy <- point_coordinates(sf::st_geometry(candidates), data$geometry, "candidates")
    table[data$columns$coords] <- list(xy[, 1], xy[, 2])
  }
  check_columns(table, data$columns$coords, "candidates", "It needs both coordinates.")
  needs <- setdiff(covariate_needs(fit), data$columns$time)
  table <- table[union(data$columns$coords, intersect(needs, names(table)))]
  locate_places(data, table, "candidates")
  table
}

# What a network's readings leave open. `explained` has rows whose products are what they take from
# the covariance of any two points. `cross` is what is left between the map and the candidates.
empty_network <- function(problem) {
  list(
    explained = matrix(0, 0, length(problem$noise)),
    variances = diag(problem$covariance)[problem$map],
    cross = problem$covariance[problem$map, unlist(problem$candidates), drop = FALSE]
  )
}

with_readings <- function(network, problem, points) {
  left <- problem$covariance[points, , drop = FALSE] -
    crossprod(network$explained[, points, drop = FALSE], network$explained)
  rows <- backsolve(reading_root(problem, points, left[, points]), left, transpose = TRUE)
  on_map <- rows[, problem$map, drop = FALSE]
  list(
    explained = rbind(network$explained, rows), variances = network$variances - colSums(on_map^2),
    cross = network$cross - crossprod(on_map, rows[, unlist(problem$candidates), drop = FALSE])
  )
}

# By how much each candidate would lower the weighted sum of the map's variances.
candidate_gains <- function(network, problem, weights) {
  before <- problem$candidates[[1]][1] - 1
  vapply(problem$candidates, FUN.VALUE = 0, function(points) {
    left <- problem$covariance[points, points] -
      crossprod(network$explained[, points, drop = FALSE])
    cross <- network$cross[, points - before, drop = FALSE]
    sum(chol2inv(reading_root(problem, points, left)) * crossprod(cross, weights * cross))
  })
}
