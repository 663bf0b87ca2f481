#' Which monitors matter, and where the next ones should stand
#'
#' `site_importance()` says how much less certain a region's map would be without each monitor.
#' `suggest_sites()` picks the candidates that would make it most certain, one after another, each
#' given those before it.
#'
#' Both judge a network by its *mean kriging variance*: the variance of the level at a place, given
#' the network's readings of the same time, on the model's transformed scale. It is averaged over
#' about 300 even places in the region. It is also averaged over about 12 times, each with the
#' readings that it has. They are chosen so that every monitor reads about as often as in the whole
#' record, so one that was often out counts for less. A new monitor reads all of `variables` at all
#' times. Several variables count alike, each relative to its present variance.
#'
#' For [fit_field()], the covariances are the model's own, averaged over draws of its parameters.
#' For the other models they are those of 2,000 draws of the signal during the record. Those models
#' can't see detail that is finer than their knots or factors, so the field model gives better
#' advice.
#'
#' This measures what a site adds to the map, and no other purpose of a monitor. Two close monitors
#' both count for little, since either can stand in for the other.
#'
#' @inheritParams period_summary
#' @param region `NULL`, or the area of the map: sf polygons, or a matrix or data frame of an
#'   outline's corners. Several polygons count as their union. `NULL` takes the convex hull of the
#'   sites and any candidates.
#' @param variables `NULL` for all, or character: the variables whose maps count. The readings of
#'   all variables inform them.
#' @param time `NULL` for the whole record, or the times whose network to judge, such as the last
#'   year.
#' @param covariates As in [period_summary()]. Where a covariate is not known, it is held at the
#'   readings' mean or most common value.
#' @return `site_importance()` gives a data frame with a row for each site, the most important
#'   first. `increase` is the percentage by which the variance would rise without it. A column such
#'   as `variance_pm10` has each variable's variance then.
#'
#'   `suggest_sites()` gives the chosen rows of `candidates`, in their order of choice, which is
#'   `rank`. `reduction` is the percentage by which the variance falls with that site and all before
#'   it, and `variance_pm10` and the like have what is left.
#' @references Cressie, N. (1993). *Statistics for Spatial Data*, revised edition. Wiley.
#' @examples
#' net <- monitor_data(simulated_network(), "so2", transform = "log")
#' fit <- fit_field(net, method = "ml")
#' head(site_importance(fit), 3)
#' suggest_sites(fit, expand.grid(lon = -86:-76, lat = 36:42), n = 3)
#' @export
site_importance <- function(fit, region = NULL, ..., variables = NULL, time = NULL,
                            covariates = NULL) {
  check_no_dots(...)
  data <- check_fit_class(fit)$data
  problem <- design_problem(fit, region, mget(c("variables", "time", "covariates")))
  sites <- monitored_sites(data)
  # The map's variances with all sites, and then without each.
  variances <- over_record(problem, lapply(problem$patterns, function(read) {
    precision <- chol2inv(reading_root(problem, read))
    cross <- problem$covariance[read, problem$map, drop = FALSE]
    weights <- precision %*% cross
    losses <- vapply(sites, FUN.VALUE = numeric(length(problem$map)), function(site) {
      own <- which(problem$site[read] == site)
      kept <- weights[own, , drop = FALSE]
      colSums(kept * if (length(own)) solve(precision[own, own], kept) else 0)
    })
    over_map(
      problem, diag(problem$covariance)[problem$map] - colSums(weights * cross) + cbind(0, losses)
    )
  }))
  without <- variances[, -1, drop = FALSE]
  table <- add_columns(
    take_rows(data$sites[1:3], sites),
    list(increase = 100 * (colMeans(without / variances[, 1]) - 1))
  )
  take_rows(with_variances(table, problem, without), order(-table[[4]]))
}
