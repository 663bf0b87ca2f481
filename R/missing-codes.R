# Numbers that agencies write for a missing reading.

missing_codes <- c(
  -9, -9.9, -9.99, -9.999, -99, -99.9, -99.99, -999, -999.9, -999.99, -9999, -9999.9, -9999.99,
  -99999, -999999, 999, 999.9, 9999, 9999.9, 99999, 999999
)

# The codes among `value` that stand apart from all other values. A temperature of -9 among others
# of -8 is a reading.
codes_among <- function(value) {
  odd <- value[which(value <= -5 | value >= 999)]
  negative <- unique(odd[odd < 0])
  repeated <- if (length(negative) <= 4) {
    Filter(function(one) one == round(one) && sum(odd == one) >= 3, negative)
  }
  # Runs of one digit, such as -777 or 8888, and their neighbours.
  runs <- unique(odd[odd <= -111 | odd >= 7777])
  runs <- runs[runs == round(runs)]
  runs <- runs[grepl("^-?(\\d)\\1\\1+$|^-?99+[5-8]$", sprintf("%.0f", runs))]
  codes <- unique(c(intersect(odd, missing_codes), repeated, runs))
  if (length(codes) == 0) {
    return(numeric())
  }
  rest <- value[!is.na(value) & !value %in% codes]
  if (length(rest) == 0) {
    return(intersect(codes, missing_codes[missing_codes < 0]))
  }
  codes[vapply(codes, stands_apart, NA, rest)]
}

stands_apart <- function(code, rest) {
  if (code > 0) {
    return(code > 3 * max(abs(rest)))
  }
  above <- rest[rest > code]
  if (length(above) == 0) {
    return(FALSE)
  }
  # The gap is wider than the lowest quarter of the values, or than any spike could explain.
  gap <- min(above) - code
  lowest <- stats::quantile(above, 0.25, names = FALSE) - min(above)
  (length(above) >= 0.98 * length(rest) && (min(above) >= 0 || gap > max(lowest, -code / 2))) ||
    (code <= -99 && code < stats::median(rest) - 20 * stats::mad(rest))
}
