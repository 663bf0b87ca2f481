# From the `newdata` of `predict()` to steps, places, variables and covariates.

# `arg` names the table in messages, and `rows` has the user's number of each of its rows.
# `expanded` is what `newdata_parts()` gives, and `far` says whether to warn of far places.
locate_newdata <- function(fit, newdata, arg = "newdata", rows = seq_len(nrow(newdata)),
                           expanded = newdata_parts(newdata, variable_parts(fit$data), rows),
                           far = TRUE) {
  data <- fit$data
  time <- data$columns$time
  check_columns(newdata, time, arg, "It needs times under the data's own column name.")
  places <- locate_places(data, newdata, arg, rows, far)
  step <- newdata_steps(newdata[[time]], data$grid, time, rows)
  places$frame[[time]] <- grid_times(data$grid, step)
  columns <- place_columns(fit, places, step, arg, rows)

  force(expanded)
  rows <- expanded$rows
  list(
    table = expanded$table, variable = expanded$variable, step = step[rows],
    place = places$place[rows], site = places$site[rows], xy = places$xy,
    columns = lapply(columns, function(own) own[rows, , drop = FALSE])
  )
}

check_free_columns <- function(newdata, added) {
  taken <- intersect(added, names(newdata))
  if (length(taken)) {
    fail("{.arg newdata} has a column {quoted(taken)}, which the result needs.", i = "Rename it.")
  }
}

# Each row's `site` and `place`, which is a row of `xy`, and a `frame` with what is known of both.
locate_places <- function(data, newdata, arg = "newdata", rows = seq_len(nrow(newdata)),
                          far = TRUE) {
  if (nrow(newdata) == 0) fail("{.arg {arg}} has no rows.")
  places <- newdata_places(newdata, data, arg, rows)
  location <- row_groups(list(places$xy[, 1], places$xy[, 2]))
  xy <- places$xy[!duplicated(location), , drop = FALSE]
  where <- function(bad) paste0("`", arg, "` in ", row_listing(rows[bad[location]]))
  if (far) warn_if_far(xy, data, where)
  site <- number_sites(places, location, data)

  frame <- newdata
  frame[data$columns$coords] <- list(places$xy[, 1], places$xy[, 2])
  if (any(site <= nrow(data$sites))) {
    absent <- setdiff(names(data$sites), names(frame))
    frame[absent] <- take_rows(data$sites[absent], site)
  }
  list(frame = frame, xy = xy, place = location, site = site)
}

# Each row's site. New ones, told apart by id and place, get numbers past the site table.
number_sites <- function(places, location, data) {
  known <- complex(real = data$sites[[2]], imaginary = data$sites[[3]])
  known[known %in% known[duplicated(known)]] <- NA
  here <- match(complex(real = places$xy[, 1], imaginary = places$xy[, 2]), known)
  named <- !is.na(places$ids)
  site <- replace(here, named, places$site[named])
  numbers <- if (any(named)) row_groups(list(places$ids, location)) else location
  replace(site, is.na(site), nrow(data$sites) + numbers[is.na(site)])
}

# Checks that times are of the grid's kind, and reads them if they are text.
times_like_grid <- function(times, grid, column, rows = seq_along(times)) {
  # Text is a time on the data's own clock.
  times <- check_times(
    times, column, rows, tz = grid$zone %||% "UTC", timed = grid$kind == "datetime"
  )
  # Grids and time indices often hold a date as its midnight.
  if (grid$kind == "date" && time_kind(times) == "datetime") {
    parts <- calendar_parts(times, attr(times, "tzone")[1] %||% "")
    if (all(parts$clock == 0)) times <- .Date(parts$date)
  }
  if (time_kind(times) != grid$kind) {
    kinds <- c(number = "whole numbers", date = "dates", datetime = "date-times")
    fail(
      "{.code {column}} must hold {kinds[[grid$kind]]}, as in the data, not
       {kinds[[time_kind(times)]]}."
    )
  }
  times
}

newdata_steps <- function(times, grid, column, rows) {
  times <- times_like_grid(times, grid, column, rows)
  distinct <- unique(times)
  own <- match(times, distinct)
  step <- grid_index(grid, distinct, column, function(bad) rows[bad[own]])[own]
  bad <- step < -1e5 | step > grid$length + 1e5
  if (any(bad)) {
    fail(
      "{.code {column}} is over 100,000 steps from the data in {row_listing(rows[bad])}:
       {listing(unique(times[bad]), 3)}.",
      i = "Look for a mistyped time."
    )
  }
  step
}

# Each row's coordinates, and its row of the site table if it has a known id.
newdata_places <- function(newdata, data, arg, rows) {
  coords <- data$columns$coords
  id <- names(data$sites)[1]
  if (!id %in% names(newdata) || any(coords %in% names(newdata))) {
    check_columns(newdata, coords, arg, paste0("It needs both coordinates, or ids in `", id, "`."))
  }
  ids <- if (id %in% names(newdata)) as_text(newdata[[id]]) else rep(NA, nrow(newdata))
  site <- match(ids, data$sites[[1]])
  own <- site_coordinates(data, site)
  given <- if (coords[1] %in% names(newdata)) newdata[coords] else as.data.frame(NA * own)
  blank <- is.na(given[[1]]) & is.na(given[[2]])
  unknown <- blank & is.na(site) & !is.na(ids)
  if (any(unknown)) {
    fail(
      "The fit does not know {site_listing(ids[unknown])}.",
      i = "Give {quoted(coords)} for a new place."
    )
  }
  if (any(blank)) given[blank, ] <- own[blank, ]
  xy <- check_coordinates(given, data$geometry, function(bad) row_listing(rows[bad]))
  check_sites_unmoved(xy, site, data, arg, rows)
  list(xy = xy, site = site, ids = ids)
}

# A known id must be where the data have it, give or take rounding.
check_sites_unmoved <- function(xy, site, data, arg, rows) {
  known <- site_coordinates(data)
  slack <- 1e-3 * max(apply(known, 2, function(x) diff(range(x))), 1e-3)
  gap <- abs(xy - known[site, , drop = FALSE])
  if (data$geometry$lonlat) gap[, 1] <- pmin(gap[, 1], abs(gap[, 1] - 360))
  moved <- which(gap[, 1] > slack | gap[, 2] > slack)
  if (length(moved)) {
    fail(
      "{.arg {arg}} puts {site_listing(data$sites[[1]][site[moved]])} somewhere else than the
       data do ({row_listing(rows[moved])}).",
      i = "Use a new id for a new place."
    )
  }
}

# `what(far)` says which of the user's places are at fault.
warn_if_far <- function(xy, data, what) {
  sites <- site_coordinates(data, monitored_sites(data))
  sites <- near_network(sites, data)
  centre <- t(colMeans(apply(sites, 2, range)))
  radius <- max(distances(sites, centre, data$geometry))
  far <- radius > 1e-9 & distances(xy, centre, data$geometry)[, 1] > 3 * radius
  if (any(far)) {
    caution(
      "{what(far)} lies far outside the network.",
      i = "The readings say little about such a place. Check the coordinates' order and units."
    )
  }
}

# What a row can be about: its `names`, the `columns` that may hold them, `what` they are, and those
# that the user has `chosen`, if any.
variable_parts <- function(data, chosen = NULL) {
  list(
    columns = c(variable_column(data), "variable"), names = data$variables, what = "variable",
    chosen = chosen
  )
}

# The output's rows, with the row of `newdata` and the variable, or other part, that each stands
# for. Where `newdata` names no parts, `layer` has those that each row was crossed with.
newdata_parts <- function(newdata, parts, rows) {
  column <- intersect(parts$columns, names(newdata))[1]
  arg <- paste0(parts$what, "s")
  find <- function(names, where) {
    unknown <- !names %in% parts$names
    if (any(unknown)) {
      fail(
        "The fit has no {parts$what} {quoted(unique(names[unknown]))} ({where(unknown)}).",
        i = "It has {quoted(parts$names)}."
      )
    }
    match(names, parts$names)
  }
  if (is.na(column)) {
    chosen <- find(check_names(parts$chosen %||% parts$names, arg), function(bad) quoted(arg))
    layer <- stats::setNames(list(factor(parts$names, parts$names)[chosen]), parts$columns[1])
    own <- rep(seq_len(nrow(newdata)), each = length(chosen))
    table <- take_rows(newdata, own)
    table[[names(layer)]] <- rep(layer[[1]], nrow(newdata))
    return(list(table = table, rows = own, variable = rep_len(chosen, length(own)), layer = layer))
  }
  if (!is.null(parts$chosen)) fail("Name {arg} in {.arg newdata} or as {.arg {arg}}, not both.")
  variable <- find(as_text(newdata[[column]]), function(bad) {
    paste(row_listing(rows[bad]), "of `newdata`")
  })
  list(table = newdata, rows = seq_len(nrow(newdata)), variable = variable)
}

# Every site at every time, where the covariates allow it; or every site, for a given `time`. A
# prediction at a site `needs` only the covariates of the means.
default_newdata <- function(fit, time = NULL,
                            needs = c(fit$model$mean$needs, fit$model[["site"]]$needs)) {
  data <- fit$data
  frame <- reading_frame(data)
  own <- c(names(data$sites)[1:3], data$columns$time)
  needs <- setdiff(needs, own)
  sites <- monitored_sites(data)
  first <- match(seq_len(nrow(data$sites)), data$readings$site)
  steady <- function(name) {
    identical(take_rows(frame[name], first[data$readings$site])[[1]], frame[[name]])
  }
  changing <- needs[!vapply(needs, steady, NA)]
  if (!is.null(time)) {
    return(take_rows(frame[setdiff(c(own, needs), c(changing, data$columns$time))], first[sites]))
  }
  if (length(changing)) {
    tell("Predicting at the readings only, since {quoted(changing)} is not known in the gaps.")
    frame[[variable_column(data)]] <- factor(data$variables, data$variables)[data$readings$variable]
    return(frame[c(own, needs, variable_column(data))])
  }
  table <- take_rows(frame[c(own, needs)], rep(first[sites], each = data$grid$length))
  table[[data$columns$time]] <- rep(grid_times(data$grid), length(sites))
  table
}
