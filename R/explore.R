#' Explore a fit in a web page
#'
#' Writes one HTML file that works offline, in any current browser and on a phone. It has a map with
#' a time slider and a play button; a choice of variable, factor or source, and of mean,
#' uncertainty or exceedance; and each site's series with its interval. Every control works by
#' keyboard.
#'
#' Values at the sites are those of [predict()][predict.stfactor_fit] and [source_contributions()]
#' with the same `type`, `level` and `ndraws`, to four significant digits. Factors are those of the
#' [maps][plot.stfactor_fit], from at most 40 draws, and of [fit_field()] only the trends. The
#' surface between the sites only gives colours, so it rests on at most 8 draws, and it is coarser
#' for long records to keep the file small. A model that needs covariates has a surface only if
#' `covariates` gives them.
#'
#' The file holds the readings and the sites' positions, so share it as you would the data.
#'
#' @inheritParams pmcc
#' @param file String: the path to write. An existing file is replaced.
#' @param from,to `NULL`, or the first and last time to show.
#' @param title `NULL`, or a string for the page's heading.
#' @param threshold `NULL`, or limits whose probability of exceedance the page can show: one number,
#'   or numbers named by variable.
#' @param outlines `NULL` for coasts and borders where they are known, `FALSE` for none, or sf lines
#'   or polygons.
#' @param ndraws `NULL`, or a whole number: how many posterior draws of the static parameters to
#'   use. `NULL` takes 32, or 16 for over 50,000 readings. It takes 200 for a model that simulates a
#'   part of each variance.
#' @param covariates As in [period_summary()].
#' @inheritParams predict.stfactor_fit
#' @return `file`, invisibly.
#' @examples
#' net <- monitor_data(simulated_network(), c("so2", "so4"), transform = "log", units = "ug/m3")
#' fit <- fit_dpc(net, random_walk() + cyclic("year"), method = "ml")
#' file <- explore(fit, tempfile(fileext = ".html"), from = "2018-01-01")
#' if (interactive()) utils::browseURL(file)
#' @export
explore <- function(fit, file, from = NULL, to = NULL, title = NULL,
                    type = c("response", "signal"), level = 0.95, ndraws = NULL,
                    threshold = NULL, outlines = NULL, covariates = NULL) {
  check_fit_class(fit)
  check_writable(check_string(file))
  asked <- list(
    type = check_choice(type, c("response", "signal")), level = check_level(level),
    ndraws = check_count(ndraws %||% viewer_draws(fit), arg = "ndraws"),
    threshold = threshold, outlines = outlines, covariates = covariate_sources(covariates)
  )
  resolve_threshold(threshold, fit$data$variables)
  if (!is.null(title)) check_string(title)
  content <- viewer_content(fit, viewer_steps(fit, from, to), asked, title)
  problem <- write_bytes(charToRaw(paste0(viewer_page(content), "\n", collapse = "")), file)
  if (!is.null(problem)) fail("Can't write {.file {file}}: {problem}.")
  invisible(file)
}

# With many readings, the parameters add next to nothing to the uncertainty.
viewer_draws <- function(fit) {
  if (draws_gaps(fit)) 200 else if (nobs(fit) > 5e4) 16 else 32
}

viewer_steps <- function(fit, from, to) {
  data <- fit$data
  steps <- shown_steps(fit)
  times <- grid_times(data$grid, steps)
  end <- function(time, arg, default) {
    if (!is.null(time) && length(time) != 1) refuse(time, arg, "one time")
    if (is.null(time)) default else times_like_grid(time, data$grid, arg)
  }
  steps <- steps[times >= end(from, "from", times[1]) & times <= end(to, "to", max(times))]
  if (length(steps) == 0) fail("The fit has no time from {.arg from} to {.arg to}.")
  # Five numbers of three bytes, as text.
  size <- 20e-6 * length(steps) * length(monitored_sites(data)) * length(unlist(viewed_things(fit)))
  if (size > 200) {
    fail(
      "The page would fill about {round(size)} MB, over the limit of 200.",
      i = "Show a shorter period with {.arg from} and {.arg to}."
    )
  }
  steps
}

# The users' text reaches the page only as JSON, in which no tag can open.
viewer_page <- function(content) {
  part <- function(name) {
    readLines(
      system.file("explore", name, package = "stfactor", mustWork = TRUE), encoding = "UTF-8"
    )
  }
  json <- jsonlite::toJSON(content, auto_unbox = TRUE, digits = I(7), null = "null")
  fillings <- list(
    "/* style */" = part("viewer.css"),
    "/* content */" = gsub("<", "\\u003c", enc2utf8(json), fixed = TRUE),
    "/* scripts */" = unlist(lapply(paste0(c("values", "map", "series", "viewer"), ".js"), part))
  )
  unlist(lapply(part("page.html"), function(line) fillings[[line]] %||% line))
}
