#' How much each source contributes
#'
#' The mass that each source brings to a place at a time: of the model's species together, or of its
#' `total`. Intervals include the uncertainty of the profiles.
#'
#' Log-normal contributions are positive, and learn from nearby sites and times. Their summaries are
#' simulated, with the same random numbers for every row and call. With `method = "ml"` they have no
#' intervals, and are known only where there are readings.
#'
#' Normal contributions **can be negative**, and they are never clipped. At a time without readings,
#' or without `spatial` at a site without them, one has its source's overall mean and spread.
#'
#' @inheritParams source_profiles
#' @inheritParams predict.stfactor_fit
#' @param newdata `NULL` for every site at every time that has readings. Otherwise a data frame with
#'   times, and coordinates or known site ids, under the data's column names. With a column
#'   `source`, each row gives one row. Without one, each row gives a row for each source. It can
#'   also be any spatial object that [predict()][predict.stfactor_fit] takes.
#' @param sources `NULL` for all, or character: the sources, for a `newdata` that names none.
#' @return `newdata` in its own order, with the columns `source`, `mean`, `sd`, `median`, `lower`
#'   and `upper`, in the data's units. With `draws = TRUE`, the column `draws` is a matrix with a
#'   column for each joint draw.
#' @examples
#' samples <- simulated_sources()
#' sources <- attr(samples, "truth") > 0
#' fit <- fit_receptor(monitor_data(samples, rownames(sources)), sources, method = "ml")
#' head(source_contributions(fit))
#' source_contributions(fit, data.frame(lon = -121, lat = 37.5, time = as.Date("2016-01-07")))
#' @export
source_contributions <- function(fit, newdata = NULL, level = 0.95, draws = FALSE, ndraws = 200,
                                 time = NULL, sources = NULL) {
  check_fit_class(fit, "source_contributions")
  check_flag(draws)
  sites <- take_rows(fit$data$sites[1:3], monitored_sites(fit$data))
  answer_newdata(fit, newdata %||% if (is.null(time)) asked_samples(fit) else sites, list(
    quantity = "contribution", parts = source_parts(fit, sources), time = time, level = level,
    draws = draws, ndraws = ndraws
  ))
}

source_parts <- function(fit, chosen = NULL) {
  list(columns = "source", names = colnames(fit$model$sources), what = "source", chosen = chosen)
}

contribution_points <- function(fit, newdata) {
  rows <- seq_len(nrow(newdata))
  locate_newdata(fit, newdata, expanded = newdata_parts(newdata, source_parts(fit), rows))
}

# A factorisation knows only the samples themselves.
asked_samples <- function(fit) {
  if (is.null(fit$ml$q)) sampled_grid(fit$data) else sort_samples(sample_frame(fit$data))
}

sort_samples <- function(samples) {
  take_rows(samples, order(samples[[1]], samples[[4]], method = "radix"))
}

# Every site at every time with readings.
sampled_grid <- function(data) {
  steps <- unique(data$readings$step)
  table <- take_rows(data$sites[1:3], rep(monitored_sites(data), each = length(steps)))
  table[[data$columns$time]] <- grid_times(data$grid, rep_len(steps, nrow(table)))
  table
}

# The site and time of each sample that has readings.
sample_frame <- function(data) {
  samples <- which(!duplicated(row_groups(data$readings[c("step", "site")])))
  take_rows(reading_frame(data)[c(names(data$sites)[1:3], data$columns$time)], samples)
}
