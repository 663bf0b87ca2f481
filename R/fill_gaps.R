#' Fill the gaps in the sites' records
#'
#' Gives every site's own variables at every time step. Readings stay as they were measured, and
#' gaps get the predictions of a reading. So does a censored reading, which lies below its limit.
#'
#' One filled table understates how much the true values vary. For a further analysis, ask for
#' several `draws`, analyse each table, and pool the results by Rubin's rules. Each table is a joint
#' draw over all sites and times, under its own draw of the parameters where the fit has those. For
#' annual means and days above a limit, [period_summary()] does all that.
#'
#' @inheritParams period_summary
#' @param draws Whole number: zero for one table with intervals, or the number of imputations. Those
#'   use R's random numbers.
#' @param ndraws Whole number: how many posterior draws of the static parameters stand behind the
#'   intervals.
#' @return A data frame with the site, its coordinates, the time, the variable, `value` and
#'   `filled`, which is `FALSE` for a measured value. A filled `value` is the posterior mean in
#'   original units, with `sd`, `median`, `lower` and `upper`. With `draws`, a list of so many data
#'   frames, whose `value` is a draw and which have no intervals.
#' @references Rubin, D. B. (1987). *Multiple Imputation for Nonresponse in Surveys*. Wiley.
#' @examples
#' net <- monitor_data(simulated_network(), "so2", transform = "log")
#' fit <- fit_field(net, method = "ml")
#' head(subset(fill_gaps(fit), filled))
#'
#' # How much the gaps leave open of one site's 90th percentile.
#' tables <- fill_gaps(fit, draws = 5)
#' sapply(tables, function(table) quantile(table$value[table$site == "SIM03"], 0.9))
#' @export
fill_gaps <- function(fit, draws = 0, ..., covariates = NULL, level = 0.95, ndraws = 200) {
  check_no_dots(...)
  data <- check_fit_class(fit)$data
  draws <- check_count(draws, least = 0, most = 1e4)
  check_level(level)
  check_count(ndraws)
  series <- unique(data$readings[c("site", "variable")])
  series <- take_rows(series, order(series$site, series$variable))
  steps <- seq_len(data$grid$length)
  check_draws_size(list(step = seq_len(nrow(series) * length(steps))), max(draws, 1))
  places <- take_rows(monitored_places(fit), match(series$site, monitored_sites(data)))
  cells <- series_cells(fit, places, steps)
  variable <- rep(series$variable, each = length(steps))
  reading <- cell_readings(data, cells, variable)
  if (anyNA(reading)) cells$table <- with_covariates(cells$table, covariates, fit)
  check_gap_covariates(fit, cells$table, is.na(reading))
  completion <- new_completion(fit, cells$table, variable, reading, seq_along(reading))

  table <- cells$table[c(names(data$sites)[1:3], data$columns$time)]
  table[[variable_column(data)]] <- factor(data$variables, data$variables)[variable]
  filled <- is.na(reading) | is_censored(data)[reading]
  if (draws == 0) {
    summaries <- filled_summaries(fit, completion, level, ndraws)
    return(add_columns(table, c(summaries, list(filled = filled))))
  }
  parameters <- parameter_draws(fit, Inf)
  chosen <- rep_len(sample.int(ncol(parameters)), draws)
  values <- draw_completion(fit, completion, parameters[, chosen, drop = FALSE], new_seed())
  lapply(seq_len(draws), function(k) add_columns(table, list(value = values[, k], filled = filled)))
}

# The monitored sites, with the covariates that don't change.
monitored_places <- function(fit) {
  default_newdata(fit, time = TRUE, covariate_needs(fit))
}

check_gap_covariates <- function(fit, table, open) {
  lacking <- which(open & !has_covariates(table, fit))
  if (length(lacking)) {
    shown <- utils::head(lacking, 4)
    times <- as_text(table[[fit$data$columns$time]][shown])
    fail(
      "{.arg covariates} lacks a value for {with_commas(length(lacking))} of the gaps, such as
       {listing(paste(table[[1]][shown], 'at', times), 3)}.",
      i = "The model needs {quoted(covariate_needs(fit))} there."
    )
  }
}

filled_summaries <- function(fit, completion, level, ndraws) {
  reading <- completion$reading
  value <- fit$data$readings$value[reading]
  table <- data.frame(value, sd = 0, median = value, lower = value, upper = value)
  if (anyNA(reading)) {
    table[is.na(reading), ] <- summarise_queries(fit, completion$queries, level, ndraws)
  }
  below <- which(is_censored(fit$data)[reading])
  if (length(below)) {
    draws <- censored_draws(fit, parameter_draws(fit, ndraws), reading[below])
    table[below, ] <- summarise_columns(t(draws), level)
  }
  table
}
