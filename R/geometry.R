# Coordinates and distances. A geometry is a list: `crs` as the user gave it (`NA` if none),
# `lonlat`, and `km`, the kilometres in a unit of projected coordinates (`NA` if unknown). If it is
# `distorted`, as Web Mercator is, distances are measured on the globe.

earth_radius <- 6371.0088

resolve_geometry <- function(crs, coords) {
  if (is.null(crs)) {
    return(guess_geometry(coords))
  }
  if (inherits(crs, "crs")) {
    need_package("sf", "to read its CRS")
    crs <- if (isTRUE(crs$epsg == 4326)) 4326 else crs$wkt
  }
  if (!is.atomic(crs) || length(crs) != 1) refuse(crs, "crs", "NA, an EPSG code or an sf CRS")
  if (is.na(crs)) {
    return(list(crs = NA, lonlat = FALSE, km = NA))
  }
  if (toupper(crs) %in% c("4326", "EPSG:4326", "OGC:CRS84", "WGS84")) {
    return(list(crs = 4326, lonlat = TRUE, km = NA))
  }
  sf_geometry(crs)
}

guess_geometry <- function(coords) {
  longitude <- tolower(coords) %in% c("lon", "long", "lng", "longitude")
  latitude <- tolower(coords) %in% c("lat", "latitude")
  if (latitude[1] && longitude[2]) {
    fail("{.arg coords} must name the longitude first, but it is {quoted(coords)}.")
  }
  if (longitude[1] && latitude[2]) {
    tell("Taking {quoted(coords)} as longitude and latitude; distances are in km.")
    return(resolve_geometry(4326))
  }
  tell("Taking {quoted(coords)} as planar; distances are in their units.")
  resolve_geometry(NA)
}

sf_geometry <- function(crs) {
  need_package("sf", "to read a CRS other than 4326")
  known <- tryCatch(suppressWarnings(sf::st_crs(crs)), error = function(error) NA)
  if (is.na(known)) refuse(crs, "crs", "a coordinate reference system that sf knows")
  if (isTRUE(sf::st_is_longlat(known))) {
    return(list(crs = crs, lonlat = TRUE, km = NA))
  }
  unit <- sf::st_length(sf::st_sfc(sf::st_linestring(cbind(0:1, 0)), crs = known))
  units(unit) <- "km"
  list(crs = crs, lonlat = FALSE, km = as.numeric(unit))
}

format_geometry <- function(geometry) {
  if (is.na(geometry$crs)) {
    "none; distances are in the coordinates' units"
  } else {
    named <- !identical(geometry$crs, 4326) && requireNamespace("sf", quietly = TRUE)
    name <- if (named) setdiff(sf::st_crs(geometry$crs)$Name, "unknown")
    c(name, if (geometry$lonlat) "longitude and latitude" else "projected")[1]
  }
}

distance_unit <- function(geometry) {
  if (is.na(geometry$crs)) "" else " km"
}

# Checks two columns of coordinates. `where(bad)` says which rows or sites are at fault.
check_coordinates <- function(table, geometry, where) {
  for (column in names(table)) {
    if (!is.numeric(table[[column]]) && !all(is.na(table[[column]]))) {
      fail("The coordinate {.code {column}} must be numeric, not {class(table[[column]])[1]}.")
    }
  }
  xy <- cbind(as.double(table[[1]]), as.double(table[[2]]))
  bad <- !is.finite(xy[, 1]) | !is.finite(xy[, 2])
  if (any(bad)) {
    fail(
      "{quoted(names(table))}: coordinates are missing or infinite for {where(bad)}.",
      i = if (all(bad)) "A table of the sites and their positions can be given as {.arg sites}."
    )
  }
  bad <- geometry$lonlat & (xy[, 1] < -180 | xy[, 1] > 360 | abs(xy[, 2]) > 90)
  if (any(bad)) {
    fail(
      "{quoted(names(table))} are not a longitude and a latitude for {where(bad)}.",
      i = "See whether they are swapped. Projected coordinates need their {.arg crs}, or
           {.code crs = NA}."
    )
  }
  xy
}

unit_vectors <- function(lonlat) {
  angle <- lonlat * pi / 180
  cbind(cos(angle[, 2]) * cos(angle[, 1]), cos(angle[, 2]) * sin(angle[, 1]), sin(angle[, 2]))
}

# Coordinates whose straight-line distances are in the geometry's unit: chords on the globe.
cartesian <- function(xy, geometry) {
  if (is_spherical(geometry)) {
    earth_radius * unit_vectors(on_globe(xy, geometry))
  } else {
    xy * if (is.na(geometry$km)) 1 else geometry$km
  }
}

# Distances between the rows of two coordinate matrices: along great circles on the globe.
distances <- function(from, to, geometry) {
  spherical <- is_spherical(geometry)
  ends <- lapply(list(from, to), function(xy) {
    if (spherical) unit_vectors(on_globe(xy, geometry)) else xy
  })
  # A column at a time needs little memory, and the longer side makes the columns.
  turned <- nrow(from) < nrow(to)
  long <- lapply(seq_len(ncol(ends[[1]])), function(k) ends[[1 + turned]][, k])
  short <- ends[[2 - turned]]
  result <- vapply(seq_len(nrow(short)), FUN.VALUE = 0 * long[[1]], function(row) {
    straight <- sqrt(Reduce(`+`, Map(function(a, b) (a - b)^2, long, short[row, ])))
    if (spherical) {
      2 * earth_radius * asin(pmin.int(straight / 2, 1))
    } else {
      straight * if (is.na(geometry$km)) 1 else geometry$km
    }
  })
  dim(result) <- c(length(long[[1]]), nrow(short))
  if (turned) t(result) else result
}

# How far each of `to` lies east (`dx`) and north (`dy`) of each of `from`. On the globe these
# split the great-circle distance by its bearing.
offsets <- function(from, to, geometry) {
  if (isTRUE(geometry$distorted)) {
    return(offsets(on_globe(from, geometry), on_globe(to, geometry), resolve_geometry(4326)))
  }
  if (geometry$lonlat) {
    dx <- tcrossprod(unit_vectors(cbind(from[, 1] + 90, 0)), unit_vectors(to))
    dy <- tcrossprod(unit_vectors(cbind(from[, 1], from[, 2] + 90)), unit_vectors(to))
  } else {
    dx <- -outer(from[, 1], to[, 1], "-")
    dy <- -outer(from[, 2], to[, 2], "-")
  }
  scale <- distances(from, to, geometry) / pmax(sqrt(dx^2 + dy^2), 1e-300)
  list(dx = dx * scale, dy = dy * scale)
}

row_minima <- function(x) {
  x[cbind(seq_len(nrow(x)), max.col(-x, "first"))]
}

# The median distance from a place to the nearest other one; `NA` if there is only one place.
typical_spacing <- function(xy, geometry) {
  between <- distances(xy, xy, geometry)
  between[between == 0] <- Inf
  spacing <- stats::median(row_minima(between))
  if (is.finite(spacing)) spacing else NA
}

as_lonlat <- function(v) {
  cbind(atan2(v[, 2], v[, 1]), atan2(v[, 3], sqrt(v[, 1]^2 + v[, 2]^2))) * 180 / pi
}

# Rows for east, north and up at the centre of some places on the globe.
local_axes <- function(lonlat) {
  centre <- as_lonlat(t(colMeans(unit_vectors(lonlat))))
  unit_vectors(rbind(c(centre[1] + 90, 0), centre + c(0, 90), centre))
}

# A flat map around `xy`, as functions to it and back. On the globe it is the azimuthal
# equidistant projection about the places' centre, so the date line and the poles are not special.
local_map <- function(xy, geometry) {
  if (!is_spherical(geometry)) {
    return(list(to = identity, back = identity))
  }
  axes <- local_axes(on_globe(xy, geometry))
  list(
    to = function(places) {
      local <- unit_vectors(on_globe(places, geometry)) %*% t(axes)
      across <- pmax(sqrt(local[, 1]^2 + local[, 2]^2), 1e-300)
      earth_radius * atan2(across, local[, 3]) * local[, 1:2, drop = FALSE] / across
    },
    back = function(flat) {
      radius <- pmax(sqrt(rowSums(flat^2)), 1e-300)
      angle <- radius / earth_radius
      off_globe(as_lonlat(cbind(sin(angle) * flat / radius, cos(angle)) %*% axes), geometry)
    }
  )
}

# The places in an argument: a table with the data's coordinate columns, or with just two columns.
coordinate_matrix <- function(x, data, arg, expected) {
  if (all(data$columns$coords %in% colnames(x))) x <- x[, data$columns$coords, drop = FALSE]
  if (!(is.matrix(x) || is.data.frame(x)) || ncol(x) != 2 || nrow(x) == 0) refuse(x, arg, expected)
  table <- stats::setNames(as.data.frame(x), paste0(arg, c("[, 1]", "[, 2]")))
  check_coordinates(table, data$geometry, function(bad) row_listing(which(bad)))
}
