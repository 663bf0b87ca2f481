# The spatial objects that `monitor_data()` takes, as plain tables. On the way, an object is a list:
#   table    a row for each site and time;
#   shapes   sf points, and `at`, each row's point;
#   ids      the points' names, if they are sites;
#   time, variable, values   the columns that the object itself gives those parts, if any.

is_spatial <- function(x) {
  inherits(x, c("sf", "stars", "STFDF", "STSDF", "STIDF"))
}

# `args` has the arguments of `monitor_data()`, and `given` names those that the user gave. They
# come back with `x` and `sites` as data frames, and with the names and CRS that the objects bring.
flatten_spatial <- function(args, given) {
  objects <- Filter(is_spatial, args[c("x", "sites")])
  if (length(objects) == 0) {
    return(args)
  }
  need_package("sf", "to read spatial objects")
  objects <- Map(spatial_parts, objects, names(objects))
  own <- sf::st_crs(objects[[1]]$shapes)
  if (!is.null(args$crs) || !is.na(own)) {
    args$crs <- args$crs %||% own
  } else if (!"coords" %in% given) {
    tell("The points have no CRS, so they count as planar; distances are in their units.")
    args$crs <- NA
  }
  geometry <- if (is.null(args$crs)) list(crs = NA) else resolve_geometry(args$crs)
  if (!"coords" %in% given) {
    # Under `crs = NA`, degrees are still degrees.
    degrees <- if (is.na(geometry$crs)) isTRUE(sf::st_is_longlat(own)) else geometry$lonlat
    args$coords <- if (degrees) c("lon", "lat") else c("x", "y")
  }
  if (length(check_names(args$coords, "coords")) != 2) {
    refuse(args$coords, "coords", "the names of two columns")
  }
  for (arg in names(objects)) {
    xy <- point_coordinates(objects[[arg]]$shapes, geometry, arg)[objects[[arg]]$at, , drop = FALSE]
    args[[arg]] <- with_coordinates(objects[[arg]]$table, xy, args$coords)
  }
  if (is.null(objects$x)) args else with_own_roles(args, objects$x, given)
}

with_own_roles <- function(args, object, given) {
  for (role in setdiff(c("time", "variable", "values"), given)) {
    if (!is.null(object[[role]])) args[[role]] <- object[[role]]
  }
  if (!is.null(object$time) && !isTRUE(args$time %in% names(args$x))) {
    names(args$x)[names(args$x) == object$time] <- check_string(args$time, "time")
  }
  if (!"site" %in% given && !"site" %in% names(args$x)) {
    if (is.null(object$ids)) args["site"] <- list(NULL) else args$x$site <- object$ids[object$at]
  }
  args
}

# The geometry decides. Other numbers under the same names are kept under new ones.
with_coordinates <- function(table, xy, coords) {
  for (k in 1:2) {
    old <- table[[coords[k]]]
    table[[coords[k]]] <- xy[, k]
    if (!is.null(old) && !isTRUE(all.equal(old, xy[, k], check.attributes = FALSE))) {
      table <- add_columns(table, stats::setNames(list(old), coords[k]))
    }
  }
  table
}

# Empty points, and those that the CRS can't hold, have missing coordinates.
point_coordinates <- function(shapes, geometry, arg) {
  if (!inherits(shapes, "sfc_POINT")) {
    kinds <- setdiff(as.character(sf::st_geometry_type(shapes)), "POINT")
    if (length(kinds)) {
      fail(
        "{.arg {arg}} must hold points, not {listing(kinds)}.",
        i = "{.fn sf::st_centroid} gives a point for each shape."
      )
    }
    shapes <- sf::st_cast(shapes, "POINT")
  }
  if (length(shapes) == 0) fail("{.arg {arg}} has no rows.")
  xy <- matrix(as.double(unlist(shapes)), nrow = length(shapes), byrow = TRUE)
  project_shapes(xy, shapes, geometry)
}

spatial_parts <- function(x, arg) {
  if (inherits(x, "stars")) {
    cube_parts(x, arg)
  } else if (inherits(x, "sf")) {
    list(
      table = without_geometry(x), shapes = sf::st_geometry(x), at = seq_len(nrow(x)),
      time = attr(x, "time_column")
    )
  } else {
    spacetime_parts(x)
  }
}

without_geometry <- function(x) {
  columns <- unclass(x)[names(x) != attr(x, "sf_column")]
  structure(columns, class = "data.frame", row.names = .set_row_names(nrow(x)))
}

# A vector cube: points by times, and perhaps by variables.
cube_parts <- function(x, arg) {
  cube <- cube_table(x)
  others <- setdiff(names(dim(x)), c(cube$space, cube$time))
  if (is.null(cube$shapes) || length(others) > 1) {
    fail(
      "{.arg {arg}} must be a cube of points by times, and perhaps variables, but its dimensions are
       {quoted(names(dim(x)))}.",
      i = "To take a raster's cells for sites, use {.fn stars::st_xy2sfc} with
           {.code as_points = TRUE}."
    )
  }
  for (name in others) cube$table[[name]] <- factor(cube$table[[name]], unique(cube$table[[name]]))
  c(cube[c("table", "shapes", "at", "time")], list(
    ids = names(cube$shapes) %||% numbered_ids(length(cube$shapes)),
    variable = if (length(others)) others, values = names(Filter(is.numeric, unclass(x)))
  ))
}

# They sort as text in the order of their numbers.
numbered_ids <- function(count) {
  formatC(seq_len(count), width = nchar(count), flag = "0")
}

spacetime_parts <- function(x) {
  need_package("spacetime", "to read its objects")
  points <- sf::st_as_sf(x@sp)
  times <- spacetime::index(x@time)
  rows <- seq_len(nrow(x@data))
  index <- switch(1 + inherits(x, "STFDF") + 2 * inherits(x, "STSDF"),
    cbind(rows, rows), arrayInd(rows, c(nrow(points), length(times))), x@index
  )
  table <- add_columns(data.frame(time = times[index[, 2]]), x@data)
  list(
    table = add_columns(table, take_rows(without_geometry(points), index[, 1])),
    shapes = sf::st_geometry(points), at = index[, 1], time = "time",
    ids = if (!inherits(x, "STIDF")) row.names(x@sp),
    values = names(table)[1 + which(vapply(x@data, is.numeric, NA))]
  )
}
