# The anchor sites of the paper's constraint, under which the loadings are unit lower-triangular.

# For each side, the site of each factor's anchor as a row of the site table; `NULL` for none.
resolve_anchors <- function(anchors, model, data) {
  if (isFALSE(anchors)) {
    return(NULL)
  }
  anchors <- if (!isTRUE(anchors)) check_anchors(anchors, data)
  Map(seq_along(model$sides), factor_counts(model), f = function(v, count) {
    given <- anchors[[data$variables[v]]]
    if (is.null(given)) choose_anchors(data, v, count) else given_anchors(given, data, v, count)
  })
}

check_anchors <- function(anchors, data) {
  if (!rlang::is_bare_list(anchors) || !rlang::is_named(anchors)) {
    refuse(anchors, "anchors", "TRUE, FALSE or a list of site ids named by variable")
  }
  for (ids in anchors) if (!is.atomic(ids)) refuse(ids, "anchors", "a list of site ids")
  unknown <- setdiff(check_names(names(anchors), "anchors"), data$variables)
  if (length(unknown)) {
    fail("{.arg anchors} names {quoted(unknown)}, but the model has {quoted(data$variables)}.")
  }
  anchors
}

given_anchors <- function(ids, data, v, count) {
  sites <- match(as_text(ids), data$sites[[1]])
  unknown <- !sites %in% data$readings$site[data$readings$variable == v]
  if (any(unknown)) {
    fail(
      "{.arg anchors} has {site_listing(as_text(ids)[unknown])}, with no readings of
       {.code {data$variables[v]}}."
    )
  }
  if (length(sites) != count || anyDuplicated(sites)) {
    fail(
      "{.code {data$variables[v]}} needs {count} different anchor{?s}, one for each factor, but
       {.arg anchors} has {length(unique(sites))}."
    )
  }
  sites
}

# Each anchor is the site that explains most of what the earlier ones leave at all other sites. So
# anchors are well observed and typical, and none is the twin of another.
choose_anchors <- function(data, v, count) {
  own <- data$readings$variable == v
  readings <- data$readings[own, ]
  sites <- sort(unique(readings$site))
  values <- transformed_values(data)[own]
  left <- crossprod(series_table(readings, values - stats::ave(values, readings$site), sites, 0))
  ridge <- 1e-6 * max(left, 1e-300)
  chosen <- integer()
  for (k in seq_len(count)) {
    explained <- (colSums(left^2) - diag(left)^2) / (diag(left) + ridge)
    chosen[k] <- which.max(replace(explained, chosen, -Inf))
    left <- left - tcrossprod(left[, chosen[k]]) / (left[chosen[k], chosen[k]] + ridge)
  }
  sites[chosen]
}
