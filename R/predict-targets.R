# What a prediction is asked onto: a table, sf shapes, or a stars or terra grid. A target is a list:
#   table    plain rows, under the data's column names;
#   areas    for polygons, a matrix of points for each, `at`, each row's polygon, and the `shapes`;
#   finish   a function from the answer to the result, in the class that came in. It gets the
#            `added` columns, the row of `table` that each of their `rows` is about, and the
#            `layers`: the times and parts that every row was crossed with.

# The work of `predict()` and `source_contributions()`. `asked` has their arguments `time`, `level`,
# `draws`, `ndraws` and any `threshold`, and the `quantity` and `parts` to predict.
answer_newdata <- function(fit, newdata, asked) {
  target <- as_target(newdata, fit, asked)
  if (nrow(target$table) == 0) fail("{.arg newdata} has no rows.")
  crossed <- cross_times(target$table, asked$time, fit$data)
  check_free_columns(crossed$table, c(answer_columns(asked$threshold), if (asked$draws) "draws"))
  expanded <- newdata_parts(crossed$table, asked$parts, crossed$rows)
  rows <- crossed$rows[expanded$rows]
  layers <- c(crossed$layer, expanded$layer)
  added <- expanded$table[names(layers)]
  added <- if (is.null(target$areas)) {
    points <- locate_newdata(fit, crossed$table, rows = crossed$rows, expanded = expanded)
    queries <- point_queries(fit, asked$quantity, points)
    queries$threshold <- asked$threshold[points$variable]
    add_summaries(added, fit, queries, asked$level, asked$draws, asked$ndraws)
  } else {
    add_area_means(added, fit, expanded, target$areas, target$at[rows], asked)
  }
  target$finish(added, rows, layers)
}

as_target <- function(newdata, fit, asked) {
  if (is_raster(newdata) && asked$draws) {
    fail("A grid has no place for {.arg draws}.", i = "Ask for them at sf points or polygons.")
  }
  if (inherits(newdata, "stars")) {
    stars_target(newdata, fit, asked$parts)
  } else if (inherits(newdata, "SpatRaster")) {
    raster_target(newdata, fit, asked)
  } else if (inherits(newdata, "SpatVector")) {
    vector_target(newdata, fit$data)
  } else if (inherits(newdata, c("sf", "sfc"))) {
    sf_target(newdata, fit$data)
  } else {
    table <- check_table(newdata)
    list(table = table, finish = function(added, rows, layers) {
      result <- if (length(layers)) take_rows(table, rows) else table
      result[names(added)] <- added
      result
    })
  }
}

# Each row of `table` at each of the times that the argument `time` gives.
cross_times <- function(table, time, data) {
  column <- data$columns$time
  if (is.null(time)) {
    advice <- "Give times under the data's own column name, or as the argument `time`."
    check_columns(table, column, "newdata", advice)
    return(list(table = table, rows = seq_len(nrow(table))))
  }
  if (column %in% names(table)) fail("Give times in {.arg newdata} or as {.arg time}, not both.")
  if (length(time) == 0) fail("{.arg time} is empty.")
  time <- grid_times(data$grid, newdata_steps(time, data$grid, "time", seq_along(time)))
  rows <- rep(seq_len(nrow(table)), each = length(time))
  table <- take_rows(table, rows)
  table[[column]] <- rep(time, length.out = length(rows))
  list(table = table, rows = rows, layer = stats::setNames(list(time), column))
}

sf_target <- function(newdata, data) {
  need_package("sf", "to read sf objects")
  if (inherits(newdata, "sfc")) newdata <- sf::st_sf(geometry = newdata)
  table <- check_table(without_geometry(newdata), "newdata")
  stamp <- attr(newdata, "time_column")
  if (!is.null(stamp)) table[[data$columns$time]] <- table[[stamp]]
  target <- shape_target(table, sf::st_geometry(newdata), seq_len(nrow(table)), data)
  target$finish <- function(added, rows, layers) {
    result <- take_rows(without_geometry(newdata), rows)
    result[names(added)] <- added
    column <- attr(newdata, "sf_column")
    result[[column]] <- sf::st_geometry(newdata)[rows]
    result <- sf::st_sf(result, sf_column_name = column)
    if (is.null(stamp)) result else sftime::st_sftime(result, time_column_name = stamp)
  }
  target
}

vector_target <- function(newdata, data) {
  need_package("sf", "to read terra's vectors")
  target <- sf_target(sf::st_as_sf(newdata), data)
  finish <- target$finish
  target$finish <- function(added, ...) {
    if (!is.null(added$draws)) fail("A SpatVector has no place for {.arg draws}.", i = "Use sf.")
    terra::vect(finish(added, ...))
  }
  target
}

# The target whose rows are `at` the sf `shapes`, without its `finish`.
shape_target <- function(table, shapes, at, data) {
  if (is.na(data$geometry$crs) && !is.na(sf::st_crs(shapes))) {
    tell("The fit's data have no CRS, so the coordinates of {.arg newdata} are used as they are.")
  }
  if (has_polygons(shapes)) {
    # An area is no site, and its covariates of position vary within it.
    table[c(names(data$sites)[1], data$columns$coords)] <- NULL
    return(list(table = table, areas = area_points(shapes, data), at = at, shapes = shapes))
  }
  point_target(table, point_coordinates(shapes, data$geometry, "newdata"), at, data)
}

has_polygons <- function(shapes) {
  !inherits(shapes, "sfc_POINT") && any(grepl("POLYGON", sf::st_geometry_type(shapes)))
}

point_target <- function(table, xy, at, data) {
  xy <- snap_to_sites(xy, data)
  table[data$columns$coords] <- list(xy[at, 1], xy[at, 2])
  list(table = table)
}

# A site that has been through another CRS comes back a hair's breadth away.
snap_to_sites <- function(xy, data) {
  sites <- site_coordinates(data)
  cell <- pi * 1e-7 * max(apply(sites, 2, function(x) diff(range(x))), 1e-3)
  key <- function(xy) complex(real = round(xy[, 1] / cell), imaginary = round(xy[, 2] / cell))
  site <- match(key(near_network(xy, data)), key(near_network(sites, data)))
  xy[!is.na(site), ] <- sites[site[!is.na(site)], ]
  xy
}
