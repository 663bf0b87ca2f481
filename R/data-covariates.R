# The covariates of readings that have been merged over time.

direction_names <- c("wd", "wind direction", "wind dir", "wdir")

# The data with the `merged` readings, each of which stands for a `group` of `readings`. Wide data
# get one row of covariates for each site and step, and long data one for each reading.
with_mean_covariates <- function(data, merged, readings, group) {
  fresh <- c(TRUE, diff(merged$step) | diff(merged$site)) | !is.null(data$columns$variable)
  target <- cumsum(fresh)[group]
  distinct <- !duplicated(as.double(target) * nrow(data$covariates) + readings$row)
  rows <- readings$row[distinct]
  target <- target[distinct]
  first <- rows[match(seq_len(sum(fresh)), target)]
  covariates <- take_rows(data$covariates, first)
  for (name in names(covariates)) {
    column <- data$covariates[[name]]
    if (!is.atomic(column) || !is.null(dim(column))) next
    covariates[[name]] <- if (!is.numeric(column)) {
      known <- !is.na(column[rows])
      firsts <- column[rows[known][match(seq_along(first), target[known])]]
      replace(firsts, which(present_means(column[rows] != firsts[target], target) > 0), NA)
    } else if (name_key(name) %in% name_key(direction_names)) {
      parts <- lapply(c(sinpi, cospi), function(f) present_means(f(column[rows] / 180), target))
      (180 / pi * atan2(parts[[1]], parts[[2]])) %% 360
    } else {
      present_means(column[rows], target)
    }
  }
  merged$row <- cumsum(fresh)
  replace(
    data, c("readings", "covariates", "source_rows"),
    list(merged, covariates, data$source_rows[first])
  )
}

# `NA` for a group without any value.
present_means <- function(x, group) {
  means <- means_by_group(replace(x, is.na(x), 0), group) / means_by_group(!is.na(x), group)
  replace(means, is.nan(means), NA)
}
