# The covariates of the fields' means, which belong to places and not to readings.

# The formula's `design`, with `columns` for each row of the site table: a constant first, then the
# covariates about their `centres`. `linked` says whether it names the predictor's loadings.
loading_design <- function(formula, data) {
  text <- deparse1(formula)
  named <- rlang::is_formula(formula, lhs = FALSE) && "predictor_loadings" %in% all.vars(formula)
  linked <- named && "predictor_loadings" %in% blaming(
    labels(stats::terms(formula)), "`loading_mean`"
  )
  if (named) formula <- without_link(formula, data)
  readings <- data$readings
  design <- new_design(
    formula, reading_frame(data), data, "loading_mean", data$source_rows[readings$row]
  )
  check_steady(design$columns, readings$site, function(bad) {
    site_listing(data$sites[[1]][readings$site[bad]])
  })
  columns <- design$columns[match(seq_len(nrow(data$sites)), readings$site), , drop = FALSE]
  monitored <- columns[monitored_sites(data), , drop = FALSE]
  redundant <- redundant_columns(monitored, constant = design$intercept)
  if (length(redundant)) {
    fail(
      "Over the sites, {quoted(redundant)} is constant or collinear with the other terms of
       {.arg loading_mean}.",
      i = "Remove it."
    )
  }
  design$centres <- colMeans(monitored) * design$intercept
  design$columns <- NULL
  list(design = design, columns = with_constant(design, columns), linked = linked, formula = text)
}

without_link <- function(formula, data) {
  if (length(data$variables) == 1) {
    fail("{.arg loading_mean} uses {.code predictor_loadings}, but there is no {.arg predictor}.")
  }
  formula <- blaming(stats::update(formula, ~ . - predictor_loadings), "`loading_mean`")
  if ("predictor_loadings" %in% all.vars(formula)) {
    fail("{.code predictor_loadings} must be a term of its own in {.arg loading_mean}.")
  }
  formula
}

# `where(bad)` says which rows or sites are at fault.
check_steady <- function(columns, site, where) {
  first <- columns[match(site, site), , drop = FALSE]
  differs <- abs(
    columns - first
  ) > 1e-6 * (abs(first) + rep(colMeans(abs(first)), each = nrow(first)))
  if (any(differs)) {
    fail(
      "{quoted(colnames(columns)[colSums(differs) > 0])} in {.arg loading_mean} changes within a
       site ({where(rowSums(differs) > 0)}).",
      i = "Loadings don't change over time, so their covariates must have one value at each site."
    )
  }
}

# The columns of rows to predict. A site with readings has its own, so it needs no covariates, and
# any that it is given must agree. `arg` and `rows` are as in `locate_newdata()`.
#' @export
place_columns.stfactor_sdfm <- function(fit, places, step, arg, rows) {
  design <- fit$model$design
  site <- places$site
  columns <- fit$model$columns[match(site, seq_len(nrow(fit$model$columns))), , drop = FALSE]
  new <- !site %in% monitored_sites(fit$data)
  stated <- Reduce(
    `&`, lapply(design$needs, function(name) !is.na(places$frame[[name]] %||% NA)), TRUE
  )
  asked <- which(new | stated)
  if (length(asked)) {
    own <- design_columns(
      design, take_rows(places$frame, asked), fit$data, step[asked], rows[asked], arg
    )
    own <- with_constant(design, own)
    columns[new, ] <- own[new[asked], ]
    both <- c(asked, asked)
    check_steady(
      rbind(columns[asked, , drop = FALSE], own), site[both],
      function(bad) row_listing(rows[both[bad]])
    )
  }
  list(design = columns)
}
