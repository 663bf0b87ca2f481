# Coordinates from one reference system to another. In the package, east always comes first.

# Coordinates in the CRS `from`, in the geometry's where both are known.
project <- function(xy, from, geometry) {
  if (is.na(geometry$crs) || (!inherits(from, "crs") && is.na(from))) {
    return(xy)
  }
  need_package("sf", "to compare coordinate reference systems")
  from <- sf::st_crs(from)
  to <- sf::st_crs(geometry$crs)
  known <- is.finite(xy[, 1]) & is.finite(xy[, 2])
  if (!is.na(from) && from != to && any(known)) {
    xy[known, ] <- sf::sf_project(
      from, to, xy[known, , drop = FALSE], keep = TRUE, warn = FALSE, authority_compliant = FALSE
    )
  }
  xy
}

# The same for the user's own places, none of which may be lost.
project_places <- function(xy, from, geometry) {
  projected <- project(xy, from, geometry)
  lost <- is.finite(rowSums(xy)) & !is.finite(rowSums(projected))
  if (any(lost)) {
    fail(
      "PROJ can't transform {sum(lost)} of {length(lost)} point{?s} into the data's CRS.",
      i = "Check that their own CRS is right. If PROJ could not download a grid, call
           {.code sf::sf_proj_network(FALSE)}."
    )
  }
  projected
}

# The order of east and north in sf's objects, which follows their CRS under `st_axis_order(TRUE)`.
sf_axes <- function(crs) {
  if (sf::st_axis_order() && isTRUE(sf::st_crs(crs)$yx)) 2:1 else 1:2
}

# The coordinates `xy` of sf's `shapes`, in the geometry's CRS.
project_shapes <- function(xy, shapes, geometry) {
  project_places(xy[, sf_axes(shapes), drop = FALSE], sf::st_crs(shapes), geometry)
}

# Marks the geometry as `distorted` if its lengths at any of the places, in any direction, are more
# than 1% from those on the globe. Below that, the map may well be truer than a sphere.
with_distortion <- function(geometry, xy) {
  if (is.na(geometry$crs) || identical(geometry$crs, 4326)) {
    return(geometry)
  }
  stride <- if (geometry$lonlat) 1e-3 else 0.1 / geometry$km
  ends <- lapply(0:3 / 4, function(turn) sweep(xy, 2, stride * c(cospi(turn), sinpi(turn)), "+"))
  lengths_in <- function(geometry) {
    unlist(lapply(ends, function(own) {
      sqrt(rowSums((cartesian(own, geometry) - cartesian(xy, geometry))^2))
    }))
  }
  distorted <- c(geometry, distorted = TRUE)
  # A local system, or one of another planet, has no place on the globe.
  true <- tryCatch(suppressWarnings(lengths_in(distorted)), error = function(error) NA)
  if (isTRUE(any(abs(lengths_in(geometry) / true - 1) > 0.01))) distorted else geometry
}

is_spherical <- function(geometry) {
  geometry$lonlat || isTRUE(geometry$distorted)
}

# Longitudes and latitudes, for a geometry that is spherical.
on_globe <- function(xy, geometry) {
  if (isTRUE(geometry$distorted)) project_places(xy, geometry$crs, list(crs = 4326)) else xy
}

off_globe <- function(lonlat, geometry) {
  if (isTRUE(geometry$distorted)) project(lonlat, 4326, geometry) else lonlat
}
