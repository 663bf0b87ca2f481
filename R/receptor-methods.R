# The receptor model's short methods for the generics of generics.R.

#' @export
place_size.stfactor_receptor <- function(fit) 2 * nrow(fit$data$sites)

#' @export
noise_rows.stfactor_receptor <- function(fit) fit$model$tables$noise[fit$data$readings$variable]

#' @export
countable.stfactor_receptor <- function(fit) "sources"

#' @export
pass_marks.stfactor_receptor <- function(fit) replace(NextMethod(), "copies", 0.95)

#' @export
part_names.stfactor_receptor <- function(fit) list(source = colnames(fit$model$sources))

#' @export
part_titles.stfactor_receptor <- function(fit) {
  with_units(colnames(fit$model$sources), common_unit(fit$data))
}

# It knows nothing of times without readings.
#' @export
shown_steps.stfactor_receptor <- function(fit) unique(fit$data$readings$step)

#' @export
own_plots.stfactor_receptor <- function(fit) {
  list(profiles = profile_plot, contributions = contribution_plot, sources = source_maps)
}

#' @export
remedies.stfactor_receptor <- function(fit) {
  list(
    site_levels = "Some sites have a source of their own. Add a source, or leave those sites out.",
    time_correlation = "Add a source, fit each season alone, or keep only samples further apart.",
    space_correlation = if (isTRUE(fit$model$spatial)) "Add a source." else "Use `spatial = TRUE`.",
    coverage = "Give each reading its `uncertainty`, or check the ones given.",
    noise_factors = "Use fewer sources; `compare_factors()` tries several counts.",
    copied_factors = "Merge the two sources."
  )
}
