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
  codes <- union(intersect(odd, missing_codes), repeated)
  if (length(codes) == 0) {
    return(numeric())
  }
  rest <- value[!is.na(value) & !value %in% codes]
  if (length(rest) == 0) {
    return(intersect(codes, missing_codes[missing_codes < 0]))
  }
  spread <- if (length(rest) > 1) stats::sd(rest) else abs(rest)
  low <- codes < 0 & (min(rest) >= 0 | codes < min(rest) - 2 * spread)
  codes[low | (codes > 0 & codes > 3 * max(abs(rest)))]
}
