#' Steps and drifts that a monitor's neighbours don't share
#'
#' Finds stretches in which one monitor reads too high or too low beside its neighbours, as after a
#' wrong calibration, a new instrument or a change of units. A suspect is a reason to look at the
#' station's log. Roadworks or a new chimney look the same as a fault.
#'
#' # Method
#' This is relative homogenisation, as for climate records, on the transformed scale. Each series is
#' set against a weighted mean of its nearest neighbours' readings of the same time, with more
#' weight for those that it follows closely. The differences are cleared of single spikes. Records
#' of over 400 steps are first averaged in bins, which limits how exactly `from` and `to` are found.
#'
#' Sound sites depart from their neighbours too, often with the seasons. So the differences get a
#' covariance in time, from the variograms of the site and of the whole network. Every stretch of at
#' least 8 times is then tested for a step and for a drift, by generalised least squares. That makes
#' a sudden change count for more than a gradual one of the same size. The p-value allows for the
#' search over all stretches, sites and variables, by simulation.
#'
#' The clearest suspect is corrected before the others are judged, so it casts no suspicion on its
#' neighbours. A series can have up to three. A constant offset over the whole record can't be
#' found, nor can a fault that most neighbours share.
#'
#' @param fit A fit from [fit_field()], [fit_dpc()], [fit_sdfm()] or [fit_receptor()]. Only its
#'   readings are used, so an object made by [monitor_data()] can be screened before any fit.
#' @param ... Must be empty.
#' @param variables `NULL` for all, or character: the variables to screen.
#' @param alpha A number above 0 and up to 1: a bound on the chance that a sound network has any
#'   suspect. With 1, each series' likeliest change is listed.
#' @return A data frame of class `stfactor_suspects`, with the most suspect first, and no rows if
#'   there is none. It has the site, the variable, the `kind` (`"step"` or `"drift"`), and the first
#'   and last time `from` and `to`. `size` is the mean excess of those readings in original units,
#'   and `percent` is that over what they would have been. `z` is the score of the test, and
#'   `p_value` its adjusted p-value. A stretch within the record needs a larger `z` than one at
#'   either end, since there are far more of those to try.
#'
#'   `plot()` shows the differences from the neighbours, with each fitted change. It returns the
#'   ggplot object invisibly.
#' @references Alexandersson, H. (1986). A homogeneity test applied to precipitation data. *Journal
#'   of Climatology* 6, 661-675.
#' @examples
#' weekly <- simulated_network()
#' wrong <- weekly$site == "SIM03" & format(weekly$time, "%Y") == "2017"
#' weekly$so2[wrong] <- 2 * weekly$so2[wrong]
#' suspects <- suspect_sites(monitor_data(weekly, "so2", transform = "log"))
#' suspects
#' plot(suspects)
#' @export
suspect_sites <- function(fit, ..., variables = NULL, alpha = 0.1) {
  check_no_dots(...)
  check_given(fit)
  data <- if (inherits(fit, "monitor_data")) fit else check_fit_class(fit)$data
  if (!is_number(alpha) || alpha <= 0 || alpha > 1) refuse(alpha, "alpha", "above 0 and at most 1")
  networks <- lapply(match_variables(data, variables %||% data$variables), neighbour_network, data)
  report_unscreened(networks, data)
  networks <- Filter(function(own) length(own$screened), networks)
  count <- sum(lengths(lapply(networks, `[[`, "screened")))
  local_portable_seed(1)
  found <- unlist(lapply(networks, network_suspects, alpha, count), recursive = FALSE)
  found <- found[order(-vapply(found, `[[`, 0, "evidence"))]
  column <- function(name, like = 0) vapply(found, function(own) own[[name]], like)
  table <- take_rows(data$sites[1], column("site"))
  table[[variable_column(data)]] <- factor(data$variables, data$variables)[column("variable")]
  sizes <- vapply(found, change_size, numeric(2), data)
  table <- add_columns(table, list(
    kind = column("kind", ""), from = grid_times(data$grid, column("from")),
    to = grid_times(data$grid, column("to")), size = sizes[1, ], percent = sizes[2, ],
    z = column("z"), p_value = column("p_value")
  ))
  structure(
    table, class = c("stfactor_suspects", "data.frame"),
    series = stats::setNames(lapply(found, shown_differences, data), suspect_keys(table))
  )
}

suspect_keys <- function(table) {
  do.call(paste, unname(lapply(table[1:4], as_text)))
}

report_unscreened <- function(networks, data) {
  left <- unlist(lapply(networks, function(own) {
    sites <- own$sites[setdiff(seq_along(own$sites), own$screened)]
    paste(data$variables[own$variable], "at", data$sites[[1]][sites], recycle0 = TRUE)
  }))
  needs <- "A series needs {least_compared} times in common with each of two neighbours."
  if (all(lengths(lapply(networks, `[[`, "screened")) == 0)) {
    fail("No series can be set against its neighbours.", i = needs)
  }
  if (length(left)) tell("Not screening {listing(left)}.", i = needs)
}

# The changes of one variable, from the clearest on. Each is corrected before the next is judged.
network_suspects <- function(network, alpha, count) {
  network$shape <- pooled_variogram(network)
  # A fault would widen its neighbours' variograms too, so the likeliest is first taken out.
  changes <- lapply(network$screened, likeliest_change, network)
  best <- changes[[which.max(vapply(changes, `[[`, 0, "evidence"))]]
  network$shape <- pooled_variogram(corrected(network, best))
  tail <- null_tail(network)
  changes <- lapply(network$screened, likeliest_change, network)
  stale <- logical(length(changes))
  found <- list()
  while (length(changes)) {
    k <- which.max(vapply(changes, `[[`, 0, "evidence"))
    best <- changes[[k]]
    best$p_value <- -expm1(-count * tail(best$evidence))
    if (best$p_value > alpha) break
    if (stale[k]) {
      changes[[k]] <- likeliest_change(best$column, network)
      stale[k] <- FALSE
      next
    }
    found <- c(found, list(best))
    clear <- best$p_value < min(alpha, 0.1)
    if (clear) network <- corrected(network, best)
    columns <- vapply(changes, `[[`, 0, "column")
    stale <- stale | clear & (network$weights[columns, best$column] > 0 | columns == best$column)
    if (!clear || sum(vapply(found, `[[`, 0, "column") == best$column) == 3) {
      changes <- changes[-k]
      stale <- stale[-k]
    }
  }
  found
}

corrected <- function(network, change) {
  network$values[, change$column] <- network$values[, change$column] - change$effects
  network
}

# The mean excess in original units, and in percent.
change_size <- function(change, data) {
  moved <- which(change$effects != 0 & !is.na(change$values))
  read <- original_units(data, change$values[moved], change$variable)
  sound <- original_units(data, (change$values - change$effects)[moved], change$variable)
  c(mean(read - sound), if (mean(sound) > 0) 100 * mean(read - sound) / mean(sound) else NA)
}

shown_differences <- function(change, data) {
  logged <- data$transform[[change$variable]] == "log"
  shown <- function(x) if (logged) 100 * expm1(x) else x
  unit <- (if (logged) paste0(data$variables, ", %") else variable_labels(data))[change$variable]
  data.frame(
    title = paste0(data$sites[[1]][change$site], ": ", unit),
    time = grid_times(data$grid, change$steps),
    difference = shown(change$differences), fitted = shown(change$fitted)
  )
}

#' @rdname suspect_sites
#' @param x,object The result of `suspect_sites()`, or some of its rows.
#' @param n Whole number: how many suspects to show.
#' @export
plot.stfactor_suspects <- function(x, n = 6, ...) {
  invisible(print(autoplot(x, n, ...)))
}

#' @rdname suspect_sites
#' @export
autoplot.stfactor_suspects <- function(object, n = 6, ...) {
  check_no_dots(...)
  if (nrow(object) == 0) {
    fail("There is no suspect to plot.", i = "{.code alpha = 1} lists the likeliest.")
  }
  n <- check_count(n)
  series <- if (length(object) >= 4) attr(object, "series")[utils::head(suspect_keys(object), n)]
  if (length(series) == 0 || any(lengths(series) == 0)) {
    fail("This table has lost its series.", i = "Plot rows of the result of {.fn suspect_sites}.")
  }
  titles <- paste0(seq_along(series), ". ", vapply(series, function(own) own$title[1], ""))
  table <- do.call(rbind, unname(series))
  table$title <- factor(rep(titles, vapply(series, nrow, 0)), titles)
  ggplot2::ggplot(table, ggplot2::aes(.data$time, .data$difference)) +
    ggplot2::geom_point(size = 0.6, colour = "grey45") +
    ggplot2::geom_line(ggplot2::aes(y = .data$fitted), colour = inks$accent, linewidth = 0.8) +
    ggplot2::facet_wrap("title", scales = "free_y", ncol = 1 + (length(series) > 3)) +
    ggplot2::labs(
      x = NULL, y = "Reading above the neighbours'", caption = "The line is the fitted change."
    ) +
    plain_theme() +
    ggplot2::theme(plot.margin = ggplot2::margin(6, 20, 6, 6))
}
