# Maps of a variable, a factor or a source: at given times, or of a statistic of whole periods.

map_kinds <- c(mean = "Estimate", uncertainty = "Uncertainty", exceedance = "Exceedance")

# The plot whose `panels` are by default of one `kind`.
map_plot <- function(kind) {
  function(fit, variable = NULL, factor = NULL, source = NULL, time = NULL, ndraws = NULL,
           threshold = NULL, panels = NULL, by = NULL, statistic = NULL, outlines = NULL,
           region = NULL, covariates = NULL) {
    thing <- chosen_thing(fit, list(variable = variable, factor = factor, source = source))
    asked <- mget(c("time", "ndraws", "by", "statistic", "covariates"))
    asked$threshold <- map_threshold(threshold, thing, fit$data)
    panels <- check_panels(panels, kind, asked$threshold)
    corners <- if (!is.null(region)) region_corners(region, fit$data)
    limits <- map_limits(fit$data, corners %||% map_sites(fit$data))
    outlines <- outline_layer(fit$data, limits, outlines = outlines)
    cells <- if (has_surface(fit, thing$kind) || has_given_surface(fit, covariates)) {
      map_cells(fit$data, limits = limits)
    }
    whole <- !is.null(by) || !is.null(statistic)
    map <- if (whole) period_map(fit, thing, cells, asked) else time_map(fit, thing, cells, asked)
    map$cells$fade <- rep(cells$fade, each = nlevels(map$sites$time))
    draw_map(fit$data, map, panels, limits, c(region_layers(corners, limits), outlines))
  }
}

has_given_surface <- function(fit, covariates) {
  length(covariate_sources(covariates)) > 0 && has_space(fit)
}

chosen_thing <- function(fit, asked) {
  things <- mapped_things(fit)
  asked <- Filter(Negate(is.null), asked)
  if (length(asked) > 1) fail("A map shows one thing, but {quoted(names(asked))} are all given.")
  kind <- c(names(asked), "variable")[1]
  name <- check_string(c(asked, things$variable[1])[[1]], kind)
  index <- match(name, things[[kind]])
  if (is.na(index)) {
    fail(
      "The fit has no {kind} {quoted(name)}.",
      i = "It has the variables {quoted(things[[1]])}, and the
           {names(things)[2]}s {quoted(things[[2]])}."
    )
  }
  list(
    kind = kind, name = name, index = index, title = thing_titles(fit, kind)[index],
    logged = kind == "variable" && fit$data$transform[[name]] == "log"
  )
}

map_threshold <- function(threshold, thing, data) {
  if (is.null(threshold)) {
    return(NULL)
  }
  own <- if (thing$kind == "variable") resolve_threshold(threshold, data$variables)[thing$index]
  if (!isTRUE(is.finite(own))) fail("{.arg threshold} needs a value for the variable of the map.")
  own
}

check_panels <- function(panels, kind, threshold) {
  panels <- panels %||% if (kind == "mean" && length(threshold)) names(map_kinds) else kind
  for (panel in check_names(panels)) check_choice(panel, names(map_kinds), "panels")
  if ("exceedance" %in% panels && is.null(threshold)) {
    fail("A map of exceedance needs a {.arg threshold}.")
  }
  panels
}

# The last time at which most of the variable's sites have a reading.
typical_step <- function(data, variable = 1) {
  counts <- tabulate(data$readings$step[data$readings$variable == variable])
  max(which(counts >= 0.7 * max(counts)))
}

# A map has tables of its `sites` and any `cells`, with a column for each of `map_kinds`. It also
# has their `titles`, the `scale` of the mean, and a `caption`. `values` come by point and then by
# time.
map_table <- function(points, labels, values, relative) {
  rows <- rep(seq_len(nrow(points)), each = length(labels))
  data.frame(
    take_rows(points, rows), time = factor(labels, labels), mean = values$mean,
    uncertainty = if (relative) 100 * values$sd / values$mean else values$sd,
    exceedance = values$p_above %||% NA_real_
  )
}

map_titles <- function(thing, relative, event) {
  c(
    mean = thing$title, exceedance = paste("Probability of", event),
    uncertainty = paste0(
      "Standard deviation of\n",
      if (relative) paste0(thing$name, ", % of its mean") else thing$title
    )
  )
}

time_map <- function(fit, thing, cells, asked) {
  data <- fit$data
  is_variable <- thing$kind == "variable"
  variable <- if (is_variable) thing$index else 1
  steps <- map_steps(
    data, asked$time %||% grid_times(data$grid, typical_step(data, variable)), thing
  )
  asked[c("type", "level", "ndraws")] <- list(
    "signal", 0.5, check_count(asked$ndraws %||% 50, arg = "ndraws")
  )
  # The level is without noise, but a limit is broken by a reading.
  tabled <- function(points, values_of) {
    values <- values_of(replace(asked, "threshold", list(NULL)))
    if (length(asked$threshold)) {
      values$p_above <- values_of(replace(asked, "type", "response"))$p_above
    }
    map_table(points, as_text(grid_times(data$grid, steps)), values, thing$logged)
  }
  sites <- monitored_sites(data)
  map <- list(
    sites = tabled(map_sites(data), function(asked) {
      values_at_sites(fit, thing$kind, sites, steps, asked, thing$name)
    }),
    titles = map_titles(thing, thing$logged, paste("a reading above", as_text(asked$threshold))),
    scale = if (thing$logged) "log10" else if (thing$kind == "factor") "signed" else "identity"
  )
  if (length(cells)) {
    map$cells <- tabled(cells$points, function(asked) {
      place_values(fit, thing$kind, cells$places, steps, asked, thing$name)
    })
  }
  if (length(cells) && is_variable) {
    map$sites$mean <- c(reading_array(data, sites, steps)[variable, , ])
    dots <- if (any(is_censored(data))) "readings or their limits" else "readings"
    map$caption <- paste0("Dots are ", dots, ".", crosses_caption(map$sites, "one"))
  }
  map
}

crosses_caption <- function(sites, lacking) {
  if (anyNA(sites$mean)) paste0(" Crosses are sites without ", lacking, ".")
}

map_steps <- function(data, time, thing) {
  if (!length(time) %in% 1:24) refuse(time, "time", "from 1 to 24 times")
  steps <- unique(newdata_steps(time, data$grid, "time", seq_along(time)))
  if (thing$kind != "source" && any(steps < 1 | steps > data$grid$length)) {
    fail("{.arg time} must lie within the data.", i = "{.fn predict} maps other times.")
  }
  steps
}

period_map <- function(fit, thing, cells, asked) {
  if (thing$kind != "variable") fail("{.arg by} and {.arg statistic} are for maps of a variable.")
  data <- fit$data
  by <- asked$by %||% "year"
  starts <- record_periods(data, by, asked$time)$starts
  if (length(starts) > 24) {
    fail(
      "A map has up to 24 periods, not {length(starts)}.",
      i = "Choose their times with {.arg time}."
    )
  }
  labels <- switch(
    by, year = format(starts, "%Y"), month = format(starts, "%Y-%m"), all = "All times",
    as_text(starts)
  )
  statistic <- resolve_statistics(
    asked$statistic %||% "mean", data$variables, c("mean", "max")
  )[[thing$index]]
  summarised <- function(places) {
    suppressMessages(summarise_places(fit, places, c(
      asked[c("time", "covariates", "ndraws", "threshold")],
      list(by = by, statistic = statistic, variables = thing$name, level = 0.5)
    ), lenient = TRUE))
  }
  thing$title <- if (is.function(statistic)) {
    paste(statistic_title(statistic), "of", thing$name)
  } else {
    paste(c(mean = "Mean", max = "Highest")[[statistic]], thing$title)
  }
  at_sites <- summarised(monitored_places(fit))
  map <- list(
    sites = map_table(map_sites(data), labels, at_sites, FALSE), scale = "identity",
    titles = map_titles(thing, FALSE, paste("more than", as_text(asked$threshold)))
  )
  map$titles[["uncertainty"]] <- "Its standard deviation"
  if (length(cells)) {
    map$cells <- map_table(cells$points, labels, summarised(cells$places), FALSE)
    map$sites$mean[at_sites$measured %in% 0] <- NA
    map$caption <- paste0(
      "Dots are sites, with their gaps filled.", crosses_caption(map$sites, "readings")
    )
  }
  map
}

# A user's own short function shows as its code.
statistic_title <- function(statistic) {
  code <- deparse(body(statistic))
  is_own <- !is.primitive(statistic) && !isNamespace(environment(statistic))
  if (is_own && length(code) == 1 && nchar(code) <= 25) code else "Statistic"
}

# Variables by steps by sites.
reading_array <- function(data, sites, steps, values = data$readings$value) {
  readings <- data$readings
  cells <- cbind(readings$variable, match(readings$step, steps), match(readings$site, sites))
  known <- stats::complete.cases(cells)
  result <- array(NA_real_, c(length(data$variables), length(steps), length(sites)))
  replace(result, cells[known, , drop = FALSE], values[known])
}
