# stars objects, taken apart for `monitor_data()` and `predict()`.

# A list of
#   table    a row for each cell, with the attributes and every dimension but those of `space`;
#   time     the name of the dimension of time, if there is one;
#   shapes   a vector cube's geometries, or else `xy`, the centres of a raster's cells;
#   at       each row's shape or centre.
cube_table <- function(x) {
  need_package("stars", "to read its objects")
  sizes <- dim(x)
  values <- lapply(stats::setNames(nm = names(sizes)), function(name) {
    stars::st_get_dimension_values(x, name, center = FALSE)
  })
  position <- function(name) {
    before <- prod(sizes[seq_len(match(name, names(sizes)) - 1)])
    rep_len(rep(seq_len(sizes[[name]]), each = before), prod(sizes))
  }
  raster <- attr(stars::st_dimensions(x), "raster")$dimensions
  space <- names(Filter(function(own) inherits(own, "sfc"), values))
  if (length(space) == 0) space <- intersect(raster, names(sizes))
  if (!identical(space, raster) && !(length(space) == 1 && inherits(values[[space]], "sfc"))) {
    fail("The stars object must have two raster dimensions, or one of geometries.")
  }
  others <- setdiff(names(sizes), space)
  table <- c(
    lapply(stats::setNames(nm = others), function(name) values[[name]][position(name)]),
    lapply(unclass(x), `dim<-`, NULL)
  )
  dated <- names(Filter(function(own) inherits(own, c("Date", "POSIXt")), values[others]))
  cube <- list(
    table = take_rows(table, seq_len(prod(sizes))), space = space, at = position(space[1]),
    time = Find(is.character, c(dated, intersect("time", others)))
  )
  if (length(space) == 1) {
    return(c(cube, list(shapes = values[[space]])))
  }
  cube$at <- cube$at + sizes[[space[1]]] * (position(space[2]) - 1)
  plane <- structure(list(), dimensions = stars::st_dimensions(x)[space], class = "stars")
  c(cube, list(xy = as.matrix(sf::st_coordinates(plane)[space])))
}
