# Models that the data can't identify, found before any fitting.

check_mean_identified <- function(model, data) {
  free <- model$parameters[is_free(model$parameters), ]
  for (i in seq_along(data$variables)) {
    own <- free[free$variable %in% i, ]
    carried <- any(model$factors$carries_level & model$factors$anchor == i)
    slopes <- own$index[own$role == "slope"]
    columns <- model$mean$columns[data$readings$variable == i, slopes, drop = FALSE]
    redundant <- redundant_columns(columns, constant = carried || "intercept" %in% own$role)
    if (length(redundant)) {
      level <- if (carried) "the level of its trend" else "the intercept"
      fail(
        "Among the readings of {.code {data$variables[i]}}, {quoted(redundant)} is constant or
         collinear: other terms of {.arg mean} and {level} already give it.",
        i = "Remove it from {.arg mean}, or hold its coefficient with {.arg fixed}."
      )
    }
  }
}

# The names of columns that earlier ones, and a constant if there is one, already span.
redundant_columns <- function(columns, constant) {
  if (constant) {
    size <- apply(abs(columns), 2, max)
    columns <- sweep(columns, 2, colMeans(columns))
    columns[, apply(abs(columns), 2, max) <= 1e-12 * size] <- 0
  }
  decomposition <- qr(columns)
  colnames(columns)[decomposition$pivot[seq_len(ncol(columns)) > decomposition$rank]]
}

# Factors with the same dynamics, knots and anchor can trade places or be mixed freely.
check_factors_distinct <- function(model) {
  factors <- model$factors
  parameters <- model$parameters
  open <- parameters$index[is_free(parameters) & parameters$role %in% c("loading", "factor_var")]
  key <- ifelse(
    seq_len(nrow(factors)) %in% open,
    paste(factors$type, factors$period, factors$layer, factors$anchor), factors$name
  )
  twins <- factors$name[key %in% key[duplicated(key)]]
  if (length(twins)) {
    caution(
      "The data can't tell {quoted(twins)} apart: they evolve alike and have the same anchor.",
      i = "Put them in one block, as in {.code random_walk(2)}, so that each has its own anchor."
    )
  }
}
