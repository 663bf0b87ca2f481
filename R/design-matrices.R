# Regression formulas. A design is plain data that can rebuild its columns for new rows, and holds
# nothing of the environment in which the formula was written but the constants that it uses.

# The design of `formula`, with its columns for the readings' `frame`. `rows` are the user's row
# numbers. For each column, `labels` has its term and `uses` its covariates; `waved` says whether
# it involves harmonics, and `timed` whether it depends on nothing but time.
new_design <- function(formula, frame, data, arg, rows) {
  if (!rlang::is_formula(formula, lhs = FALSE)) {
    refuse(formula, arg, "a formula without a left side, such as `~ 1 + elevation`")
  }
  text <- deparse1(formula)
  extracted <- extract_harmonics(formula, data$grid, arg)
  formula <- extracted$formula
  frame[names(extracted$waves)] <- lapply(
    extracted$waves, wave_columns, data$grid, data$readings$step
  )
  if ("." %in% all.vars(formula)) fail("{.arg {arg}} must name its covariates, not use {.code .}.")
  environment(formula) <- formula_constants(formula, names(frame), arg)
  needs <- intersect(all.vars(formula), names(frame))
  check_covariates(frame[needs], rows)
  culprit <- paste0("`", arg, "`")
  model <- blaming(
    stats::model.frame(formula, frame[needs], na.action = NULL, drop.unused.levels = TRUE), culprit
  )
  terms <- stats::terms(model)
  if (!is.null(attr(terms, "offset"))) {
    fail(
      "{.arg {arg}} can't have an offset.", i = "Add the term, and hold it at 1 with {.arg fixed}."
    )
  }
  levels <- stats::.getXlevels(terms, model)
  if (any(lengths(levels) < 2)) {
    fail(
      "{quoted(names(levels)[lengths(levels) < 2])} has only one level.",
      i = "Remove it from {culprit}."
    )
  }
  columns <- blaming(stats::model.matrix(terms, model), culprit)
  design <- list(
    arg = arg, text = text, terms = terms, needs = setdiff(needs, names(extracted$waves)),
    waves = extracted$waves, levels = levels, contrasts = attr(columns, "contrasts"),
    intercept = attr(terms, "intercept") == 1, columns = covariate_columns(columns, rows)
  )
  check_rows_stand_alone(design, frame, data)
  c(design, describe_columns(design, attr(columns, "assign"), data$columns$time))
}

# A term such as `I(time - min(time))` would mean something else in every table of new rows.
check_rows_stand_alone <- function(design, frame, data) {
  for (row in c(1, nrow(frame))) {
    alone <- design_columns(design, take_rows(frame, row), data, data$readings$step[row])
    together <- design$columns[row, ]
    differs <- abs(alone - together) > 1e-6 * (abs(together) + 1e-3)
    if (any(differs)) {
      fail(
        "{quoted(colnames(alone)[differs])} depends on the table's other rows, so it can't be
         computed for new ones.",
        i = "Write its constants into {.arg {design$arg}} as numbers, or use {.fn scale}."
      )
    }
  }
}

# A wave's cosine and sine share a label, as do the columns of any other term.
describe_columns <- function(design, assign, time) {
  labels <- attr(design$terms, "term.labels")[assign]
  uses <- lapply(labels, function(label) all.vars(str2lang(label)))
  periodic <- vapply(uses, function(names) any(names %in% names(design$waves)), NA)
  labels[periodic] <- gsub("(cos|sin)\\(([^)]*)\\)", "\\2", colnames(design$columns)[periodic])
  uses <- lapply(uses, intersect, design$needs)
  list(
    names = colnames(design$columns), labels = labels, uses = uses, waved = periodic,
    timed = vapply(uses, function(names) all(names == time), NA)
  )
}

# The columns of a design for other rows, which are at the grid's positions `step`.
design_columns <- function(design, frame, data, step, rows = seq_len(nrow(frame)),
                           arg = "newdata") {
  advice <- paste0("The model's `", design$arg, "` needs it.")
  check_columns(frame, design$needs, arg, advice)
  frame <- frame[design$needs]
  check_covariates(frame, rows)
  frame[names(design$waves)] <- lapply(design$waves, wave_columns, data$grid, step)
  culprit <- paste0("`", design$arg, "` on `", arg, "`")
  model <- blaming(stats::model.frame(design$terms, frame, na.action = NULL), culprit)
  for (name in names(design$levels)) {
    known <- design$levels[[name]]
    unseen <- setdiff(as.character(model[[name]]), known)
    if (length(unseen)) {
      fail(
        "{.code {name}} has the level {quoted(unseen)}, which the fit has not seen.",
        i = "It knows {quoted(known)}."
      )
    }
    model[[name]] <- factor(as.character(model[[name]]), known)
  }
  classes <- attr(design$terms, "dataClasses")
  blaming(
    stats::.checkMFClasses(classes[!names(classes) %in% names(design$levels)], model), culprit
  )
  columns <- blaming(stats::model.matrix(design$terms, model, design$contrasts), culprit)
  covariate_columns(columns, rows)
}

check_covariates <- function(frame, rows) {
  for (name in names(frame)) {
    bad <- !stats::complete.cases(frame[name])
    if (any(bad)) {
      fail(
        "The covariate {.code {name}} is missing in {row_listing(rows[bad])}.",
        i = "Fill it in, or remove those rows."
      )
    }
  }
}

# A model matrix without its intercept, which each variable has or lacks on its own.
covariate_columns <- function(columns, rows) {
  columns <- columns[, attr(columns, "assign") > 0, drop = FALSE]
  dimnames(columns) <- list(NULL, gsub("[.]wave[0-9]+[.]", "", colnames(columns)))
  bad <- which(!is.finite(columns), arr.ind = TRUE)
  if (nrow(bad)) {
    fail(
      "{quoted(unique(colnames(columns)[bad[, 2]]))} is not finite in
       {row_listing(rows[bad[, 1]])}."
    )
  }
  columns
}

# An environment with just what the formula takes from outside the data.
formula_constants <- function(formula, columns, arg) {
  source <- environment(formula) %||% globalenv()
  for (name in setdiff(all.vars(formula), columns)) {
    value <- get0(name, source)
    if (!is.atomic(value) || length(value) == 0 || length(value) > 20) {
      fail(
        "{.arg {arg}} uses {.code {name}}, which is not a column of the data.",
        i = "The data have {quoted(columns)}."
      )
    }
  }
  detached(setdiff(all.names(formula), columns), source)
}

with_constant <- function(design, columns) {
  cbind("(Intercept)" = rep(1, nrow(columns)), sweep(columns, 2, design$centres))
}
