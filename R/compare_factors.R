#' @rdname compare_fits
#' @export
compare_factors <- function(fit, ..., by = NULL, folds = 5, span = NULL, variables = NULL,
                            ndraws = 100) {
  check_fit_class(fit)
  if (!is.null(by)) by <- check_choice(by, c("site", "block", "future"))
  grid <- count_grid(fit, list(...))
  labels <- do.call(paste, c(Map(paste, names(grid), "=", grid), sep = ", "))
  progress <- if (fit$control$progress) "Fitting the models"
  if (is.null(by) && identical(fit$arguments$contributions, "lognormal")) {
    return(compare_sources(fit, cbind(model = labels, grid), variables, ndraws, progress))
  }
  recipe <- fit_recipe(fit, fit$control)
  recipe$arguments[names(fit$chosen)] <- fit$chosen
  outcomes <- run_tasks(as_records(grid), fit_with_counts, recipe, progress = progress)
  repeat_warnings(outcomes, paste0("`", labels, "`"))
  fits <- stats::setNames(lapply(outcomes, `[[`, "value"), labels)
  fitted <- lengths(fits) > 0
  for (k in which(!fitted)) {
    (if (any(fitted)) caution else fail)("Can't fit {quoted(labels[k])}: {outcomes[[k]]$error}")
  }
  table <- compare_fits(
    fits[fitted], by = by, folds = folds, span = span, variables = variables, ndraws = ndraws
  )
  table <- cbind(model = labels, grid, take_rows(table[-1], match(labels, table$model)))
  table$chosen <- table$chosen %in% TRUE
  structure(table, fits = fits)
}

counted_blocks <- c("random_walk", "local_trend", "constant_field", "white_noise", "autoregressive")

count_grid <- function(fit, counts) {
  known <- countable(fit)
  if (length(counts) == 0 || length(intersect(names(counts), known)) < length(counts)) {
    fail(
      "Name each vector of counts once, as in {.code {known[1]} = 1:3}.",
      i = "This fit can vary {quoted(known)}."
    )
  }
  for (name in names(counts)) {
    own <- counts[[name]]
    if (!is.numeric(own) || length(own) == 0) refuse(own, name, "a vector of counts")
    for (count in own) check_count(count, least = 0, most = 100, arg = name)
  }
  expand.grid(lapply(counts, unique), KEEP.OUT.ATTRS = FALSE)
}

fit_with_counts <- function(counts, recipe) {
  arguments <- recipe$arguments
  if (!is.null(counts$sources)) {
    kind <- arguments$contributions %||% "normal"
    return(update(recipe, sources = counts$sources, contributions = kind))
  }
  # The predictor's blocks must not follow the response's.
  if (!is.null(arguments$predictor)) {
    arguments$predictor_factors <- arguments$predictor_factors %||% arguments$factors
  }
  for (name in names(counts)) {
    arg <- if (startsWith(name, "predictor_")) "predictor_factors" else "factors"
    arguments[[arg]] <- with_count(arguments[[arg]], sub("predictor_", "", name), counts[[name]])
  }
  if (any(lengths(Filter(function(x) inherits(x, "stfactor_blocks"), arguments)) == 0)) {
    fail("It has no factors.")
  }
  recipe$arguments <- arguments
  update(recipe)
}

with_count <- function(blocks, type, count) {
  own <- utils::tail(which(vapply(blocks, `[[`, "", "type") == type), 1)
  blocks <- unclass(blocks)
  if (count == 0) {
    blocks[own] <- NULL
  } else if (length(own)) {
    blocks[[own]]$n <- as.integer(count)
    blocks[[own]]$identity <- FALSE
  } else {
    blocks <- c(blocks, unclass(get(type)(count)))
  }
  structure(blocks, class = "stfactor_blocks")
}
