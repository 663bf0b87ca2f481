# The argument `covariates`: rasters and tables that give a model's covariates at further places and
# times.

is_raster <- function(x) {
  inherits(x, c("stars", "SpatRaster"))
}

raster_crs <- function(x) {
  need_package("sf", "to read a raster's CRS")
  if (inherits(x, "stars")) {
    need_package("stars", "to read its objects")
    return(sf::st_crs(x))
  }
  need_package("terra", "to read its rasters")
  sf::st_crs(if (nzchar(terra::crs(x))) terra::crs(x) else NA)
}

# The least x and y, and then the greatest.
raster_box <- function(x) {
  unname(if (inherits(x, "stars")) c(sf::st_bbox(x)) else as.vector(terra::ext(x))[c(1, 3, 2, 4)])
}

# The data's coordinates `xy` in a raster's own.
raster_coordinates <- function(xy, x, data) {
  crs <- raster_crs(x)
  xy <- project(xy, data$geometry$crs, list(crs = crs))
  lonlat <- if (is.na(crs)) data$geometry$lonlat else sf::st_is_longlat(crs)
  if (lonlat) near_longitude(xy, mean(raster_box(x)[c(1, 3)])) else xy
}

# The values of the cells that hold `xy`, which is in the raster's CRS. `values` has a vector for
# each covariate, by place and then by any `times`.
raster_values <- function(x, xy, grid, arg) {
  if (inherits(x, "SpatRaster")) {
    times <- if (terra::nlyr(x) > 1 && !anyNA(terra::time(x))) raster_times(x, grid)
    values <- as.list(terra::extract(x, xy))
    if (length(unique(times)) < 2) {
      return(list(values = values))
    }
    values <- stats::setNames(list(unlist(values, use.names = FALSE)), names(x)[1])
    return(list(values = values, times = times))
  }
  if (inherits(x, "stars_proxy")) x <- stars::st_as_stars(x)
  cube <- cube_table(x)
  others <- setdiff(names(dim(x))[dim(x) > 1], c(cube$space, cube$time))
  if (is.null(cube$xy) || length(others)) {
    fail(
      "A stars object in {.arg {arg}} must be a raster, perhaps over time, but its dimensions are
       {quoted(names(dim(x)))}.",
      i = "{.fn split} turns bands into attributes."
    )
  }
  rows <- matrix(order(cube$at), nrow(cube$xy), byrow = TRUE)
  cells <- nearest_cells(cube$xy, xy, raster_box(x))
  list(
    values = lapply(cube$table[names(x)], function(own) bare_numbers(own[c(rows[cells, ])])),
    times = if (ncol(rows) > 1) cube$table[[cube$time]][rows[1, ]]
  )
}

bare_numbers <- function(x) {
  if (inherits(x, "units")) as.double(x) else x
}

# For each of `xy`, its row of a grid's `centres`, in which x runs fastest; `NA` outside the `box`.
nearest_cells <- function(centres, xy, box) {
  axes <- lapply(1:2, function(k) unique(centres[, k]))
  inside <- which(xy[, 1] >= box[1] & xy[, 1] <= box[3] & xy[, 2] >= box[2] & xy[, 2] <= box[4])
  cells <- rep(NA_integer_, nrow(xy))
  if (prod(lengths(axes)) == nrow(centres)) {
    along <- function(k) {
      sorted <- sort(axes[[k]])
      order(axes[[k]])[findInterval(xy[inside, k], sorted[-1] - diff(sorted) / 2) + 1]
    }
    cells[inside] <- along(1) + length(axes[[1]]) * (along(2) - 1)
  } else if (length(inside)) {
    points <- function(xy) sf::st_as_sf(as.data.frame(xy), coords = 1:2)
    cells[inside] <- sf::st_nearest_feature(points(xy[inside, , drop = FALSE]), points(centres))
  }
  cells
}

# The argument as a list of rasters and data frames.
covariate_sources <- function(covariates) {
  sources <- if (rlang::is_bare_list(covariates)) covariates else list(covariates)
  sources <- Filter(Negate(is.null), sources)
  for (source in sources) {
    if (!is_raster(source) && !is.data.frame(source)) {
      refuse(source, "covariates", "a stars or terra raster, a data frame, or a list of them")
    }
  }
  sources
}

# `table` has coordinates and times. It gets the covariates that the model needs, where it lacks
# them and `covariates` has them. Those that are `required` must then all be columns.
with_covariates <- function(table, covariates, fit, required = covariate_needs(fit)) {
  data <- fit$data
  for (source in covariate_sources(covariates)) {
    found <- if (is_raster(source)) {
      raster_covariates(source, table, data)
    } else {
      table_covariates(source, table, data, covariate_needs(fit))
    }
    for (name in intersect(covariate_needs(fit), names(found))) {
      table[[name]] <- fill_missing(table[[name]], found[[name]])
    }
  }
  absent <- setdiff(required, names(table))
  if (length(absent)) {
    fail(
      "The model needs {quoted(absent)} at places or times that have no reading.",
      i = "Give {.arg covariates} as a raster or a table with such layers or columns."
    )
  }
  table
}

fill_missing <- function(own, other) {
  if (all(is.na(own))) {
    return(other)
  }
  if (is.factor(own) || is.factor(other)) {
    own <- as.character(own)
    other <- as.character(other)
  }
  replace(own, is.na(own), other[is.na(own)])
}

has_covariates <- function(table, fit) {
  columns <- c(fit$data$columns$time, intersect(covariate_needs(fit), names(table)))
  stats::complete.cases(table[columns])
}

table_steps <- function(times, data) {
  newdata_steps(times, data$grid, data$columns$time, seq_along(times))
}

raster_covariates <- function(x, table, data) {
  place <- row_groups(table[data$columns$coords])
  xy <- as.matrix(take_rows(table[data$columns$coords], which(!duplicated(place))))
  xy <- raster_coordinates(unname(xy), x, data)
  found <- raster_values(x, xy, data$grid, "covariates")
  layer <- 1
  if (length(found$times)) {
    layer <- match(table_steps(table[[data$columns$time]], data), table_steps(found$times, data))
  }
  lapply(found$values, `[`, place + nrow(xy) * (layer - 1))
}

# Rows match by whichever the source has of the time, and of the site or polygon, or else the
# coordinates.
table_covariates <- function(source, table, data, needs) {
  source <- check_table(
    if (inherits(source, "sf")) sf_target(source, data)$table else source, "covariates"
  )
  shared <- intersect(names(source), names(table))
  place <- intersect(c(names(data$sites)[1], ".polygon"), shared)
  if (length(place) == 0) place <- intersect(data$columns$coords, shared)
  keys <- c(place, intersect(data$columns$time, shared))
  rows <- row_groups(lapply(keys, function(key) {
    as_key <- if (key %in% place) as_text else function(times) table_steps(times, data)
    c(as_key(source[[key]]), as_key(table[[key]]))
  }), nrow(source) + nrow(table))
  own <- rows[seq_len(nrow(source))]
  values <- source[setdiff(intersect(needs, names(source)), c(keys, data$columns$coords))]
  differing <- !vapply(values, function(column) identical(column, column[match(own, own)]), NA)
  if (any(differing)) {
    fail(
      "{.arg covariates} has several values of {quoted(names(values)[differing])} for one place and
       time.",
      i = "Its rows are matched by {quoted(c(names(data$sites)[1], data$columns$time))}, where both
           tables have those."
    )
  }
  take_rows(values, match(rows[-seq_along(own)], own))
}
