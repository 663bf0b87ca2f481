# Maps of a variable, a factor or a source at given times.

level_map <- function(fit, variable = NULL, factor = NULL, source = NULL, time = NULL,
                      ndraws = 50) {
  thing <- chosen_thing(fit, list(variable = variable, factor = factor, source = source))
  map <- map_tables(fit, thing, time, ndraws, function(values) values$mean)
  # Readings go on the same scale as the surface.
  read <- thing$kind == "variable" && !is.null(map$cells)
  if (read) map$sites$value <- map$sites$reading
  scale <- if (thing$kind == "factor") {
    largest <- max(abs(c(map$cells$value, map$sites$value)))
    centred <- prod(range(map$cells$value, map$sites$value)) < 0
    ggplot2::scale_fill_gradientn(
      thing$title, colours = if (centred) inks$diverging else inks$sequential,
      limits = if (centred) c(-largest, largest), guide = colour_bar()
    )
  } else {
    level_scale(thing$title, if (thing$logged) "log10" else "identity")
  }
  dots <- if (any(is_censored(fit$data))) "readings or their limits" else "readings"
  draw_map(
    fit$data, map, scale, if (read) paste0("Dots are ", dots, ". Crosses are sites without one.")
  )
}

level_scale <- function(title, transform) {
  # ggplot2 3.5 renamed the argument.
  name <- intersect(c("transform", "trans"), names(formals(ggplot2::continuous_scale)))[1]
  rlang::exec(
    ggplot2::scale_fill_gradientn, title, colours = inks$sequential, labels = as_text,
    guide = colour_bar(), !!!stats::setNames(list(transform), name)
  )
}

uncertainty_map <- function(fit, variable = NULL, factor = NULL, source = NULL, time = NULL,
                            ndraws = 50) {
  thing <- chosen_thing(fit, list(variable = variable, factor = factor, source = source))
  map <- map_tables(fit, thing, time, ndraws, function(values) {
    if (thing$logged) 100 * values$sd / values$mean else values$sd
  })
  title <- if (thing$logged) paste0(thing$name, ", % of its mean") else thing$title
  scale <- ggplot2::scale_fill_gradientn(
    paste0("Standard deviation of\n", title), colours = inks$uncertainty, guide = colour_bar()
  )
  draw_map(fit$data, map, scale)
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
    kind = kind, name = name, index = index, count = length(things[[kind]]),
    title = thing_titles(fit, kind)[index],
    logged = kind == "variable" && fit$data$transform[[name]] == "log"
  )
}

# The last time at which most of the variable's sites have a reading.
typical_step <- function(data, variable = 1) {
  counts <- tabulate(data$readings$step[data$readings$variable == variable])
  max(which(counts >= 0.7 * max(counts)))
}

# The `value` that `f` takes from the summaries, at the `sites` and at the `cells` if there are any.
map_tables <- function(fit, thing, time, ndraws, f) {
  data <- fit$data
  variable <- if (thing$kind == "variable") thing$index else 1
  if (!is.null(time) && !length(time) %in% 1:24) refuse(time, "time", "from 1 to 24 times")
  time <- time %||% grid_times(data$grid, typical_step(data, variable))
  steps <- unique(newdata_steps(time, data$grid, "time", seq_along(time)))
  if (thing$kind != "source" && any(steps < 1 | steps > data$grid$length)) {
    fail("{.arg time} must lie within the data.", i = "{.fn predict} maps other times.")
  }
  asked <- list(type = "signal", level = 0.5, ndraws = check_count(ndraws))
  labels <- as_text(grid_times(data$grid, steps))
  tabled <- function(points, values) {
    data.frame(
      take_rows(points, rep(seq_len(nrow(points)), each = length(steps))),
      time = factor(labels, labels), value = f(values)
    )
  }
  sites <- monitored_sites(data)
  values <- values_at_sites(fit, thing$kind, sites, steps, asked, thing$name)
  if (thing$kind == "variable") values <- values[seq(thing$index, nrow(values), thing$count), ]
  map <- list(sites = tabled(map_sites(data), values))
  map$sites$reading <- c(reading_array(data, sites, steps)[variable, , ])
  if (has_surface(fit, thing$kind)) {
    cells <- map_cells(data)
    values <- place_values(fit, thing$kind, cells$places, steps, asked, thing$name)
    map$cells <- tabled(cells$points, values)
  }
  map
}

# Variables by steps by sites.
reading_array <- function(data, sites, steps, values = data$readings$value) {
  readings <- data$readings
  cells <- cbind(readings$variable, match(readings$step, steps), match(readings$site, sites))
  known <- stats::complete.cases(cells)
  result <- array(NA_real_, c(length(data$variables), length(steps), length(sites)))
  replace(result, cells[known, , drop = FALSE], values[known])
}

draw_map <- function(data, map, scale, caption = NULL) {
  blank <- is.na(map$sites$value)
  surface <- !is.null(map$cells)
  ggplot2::ggplot(map$cells %||% map$sites, ggplot2::aes(.data$x, .data$y)) +
    cell_layer(map$cells, .data$value) +
    outline_layer(data) +
    ggplot2::geom_point(data = map$sites[!blank, ], colour = "white", size = 3.1) +
    ggplot2::geom_point(data = map$sites[blank, ], shape = 4, size = 1.2) +
    ggplot2::geom_point(
      ggplot2::aes(fill = .data$value), map$sites[!blank, ],
      shape = 21, size = if (surface) 2.4 else 3.5, stroke = 0.4
    ) +
    scale +
    map_panels("time", nlevels(map$sites$time), data) +
    ggplot2::labs(caption = caption %||% if (surface) {
      "Dots are sites."
    } else {
      "Without further covariates or space, the model has values at its sites only."
    }) +
    map_axes(data)
}
