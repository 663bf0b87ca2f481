# The internal generics, through which the shared verbs ask each model for what differs. A new model
# needs a method for each one that has none for `stfactor_fit`. Short methods are in the model's
# `-methods.R` file, and longer ones in its other files, such as `-factors.R`.

# Estimation ----

# The model as the lists that the core reads.
core_model <- function(fit) UseMethod("core_model")

# The same for the exact likelihood.
likelihood_model <- function(fit) UseMethod("likelihood_model")
#' @export
likelihood_model.stfactor_fit <- function(fit) core_model(fit)

# Whether that likelihood is quick enough to work out unasked.
has_quick_likelihood <- function(fit) UseMethod("has_quick_likelihood")
#' @export
has_quick_likelihood.stfactor_fit <- function(fit) TRUE

# The readings' rows, in the core's order.
core_order <- function(fit) UseMethod("core_order")
#' @export
core_order.stfactor_fit <- function(fit) seq_len(nobs(fit))

# The rows of the parameters that the core's model leaves out.
undescribed_rows <- function(fit) UseMethod("undescribed_rows")
#' @export
undescribed_rows.stfactor_fit <- function(fit) NULL

# About how many bulky numbers a draw has, for the count of draws that keep theirs.
bulk_size <- function(fit) UseMethod("bulk_size")
#' @export
bulk_size.stfactor_fit <- function(fit) latent_count(fit)

# Marks the parameters whose diagnostics decide whether the chains go on.
decisive <- function(fit) UseMethod("decisive")
#' @export
decisive.stfactor_fit <- function(fit) least_mixed(fit)

# The fit with its factors labelled alike in all chains.
relabel <- function(fit) UseMethod("relabel")
#' @export
relabel.stfactor_fit <- function(fit) fit

# The fit with the quantities that `summary()` shows as its parameters.
reported <- function(fit) UseMethod("reported")
#' @export
reported.stfactor_fit <- function(fit) fit

# Prediction ----

# A list of matrices, with the covariates of the rows to predict.
place_columns <- function(fit, places, step, arg, rows) UseMethod("place_columns")
#' @export
place_columns.stfactor_fit <- function(fit, places, step, arg, rows) list()

# The readings, as the points that `locate_newdata()` gives.
reading_points <- function(fit) UseMethod("reading_points")

# The queries of a `quantity` at such points; see query.R.
point_queries <- function(fit, quantity, points) UseMethod("point_queries")

# The order in which the core wants them.
query_order <- function(fit, queries) UseMethod("query_order")

# The queries, made ready to be drawn many times.
prepared_queries <- function(fit, queries) UseMethod("prepared_queries")
#' @export
prepared_queries.stfactor_fit <- function(fit, queries) queries

# How many places it pays to draw together, where they need not be joint.
joint_places <- function(fit) UseMethod("joint_places")
#' @export
joint_places.stfactor_fit <- function(fit) points_per_area

# The `covariance` of the signal among some points at one time, and their `noise` variances.
point_covariances <- function(fit, points) UseMethod("point_covariances")

# The core's answer to some `rows` of the queries.
ask_core <- function(fit, queries, rows, request) UseMethod("ask_core")

# About how many numbers a thread holds for each place that is asked about.
place_size <- function(fit) UseMethod("place_size")

# Whether each call of the core must draw the gaps again.
draws_gaps <- function(fit) UseMethod("draws_gaps")
#' @export
draws_gaps.stfactor_fit <- function(fit) is_rotated(fit$model)

# How many draws of the parameters stand for `ndraws`.
affordable_draws <- function(fit, ndraws) UseMethod("affordable_draws")
#' @export
affordable_draws.stfactor_fit <- function(fit, ndraws) ndraws

# The means over polygons, for `add_area_means()`.
area_means <- function(fit, added, expanded, areas, asked, ...) UseMethod("area_means")

# The fit with further readings.
with_given <- function(fit, given) UseMethod("with_given")
#' @export
with_given.stfactor_fit <- function(fit, given) {
  fail("Only a fit from {.fn fit_sdfm} or {.fn fit_field} can take {.arg given}.")
}

# Judging a fit ----

# For each reading, the row of the parameters that has its noise variance.
noise_rows <- function(fit) UseMethod("noise_rows")
#' @export
noise_rows.stfactor_fit <- function(fit) {
  which(fit$model$parameters$role == "noise_var")[fit$data$readings$variable]
}

# Readings by draws: what multiplies that variance.
noise_multiples <- function(fit, parameters, rows) UseMethod("noise_multiples")
#' @export
noise_multiples.stfactor_fit <- function(fit, parameters, rows) 1

# Readings by draws: the whole noise variance, or its squared scale.
noise_variances <- function(fit, parameters, rows) UseMethod("noise_variances")

# Draws of each variable's mean noise variance.
typical_noise <- function(fit, parameters) UseMethod("typical_noise")

# The `values` and `weights` of the readings' `rows`, with a column for each of `parameters`.
completed_readings <- function(fit, parameters, rows) UseMethod("completed_readings")

# Each reading's distribution given all the others; see leave-one-out.R.
left_out <- function(fit, parameters, f) UseMethod("left_out")

# The variables that the model is meant to predict.
predicted_variables <- function(fit) UseMethod("predicted_variables")
#' @export
predicted_variables.stfactor_fit <- function(fit) fit$data$variables

# What each factor or source adds to the readings, as a list for each:
#   name, type, group   as users know it, its type of block, and whose factors it is among;
#   path                draws of it, as steps by places by draws;
#   weights             places by draws: what turns it into the variable that follows it most, in
#                       standard deviations of that variable's noise.
part_effects <- function(fit, parameters) UseMethod("part_effects")
#' @export
part_effects.stfactor_fit <- function(fit, parameters) list()

# Rows of `check_fit()` about the knots.
check_knots <- function(fit) UseMethod("check_knots")
#' @export
check_knots.stfactor_fit <- function(fit) NULL

# The arguments with which to fit a fold's `data`.
fold_arguments <- function(fit, data) UseMethod("fold_arguments")
#' @export
fold_arguments.stfactor_fit <- function(fit, data) fit$arguments

# What `compare_factors()` can vary.
countable <- function(fit) UseMethod("countable")

# The largest R-hat, least ESS for each chain, and largest correlation of two factors that pass.
pass_marks <- function(fit) UseMethod("pass_marks")
#' @export
pass_marks.stfactor_fit <- function(fit) list(rhat = 1.02, ess = 100, copies = 0.9)

# What to try against each fault, by the fault's name.
remedies <- function(fit) UseMethod("remedies")
#' @export
remedies.stfactor_fit <- function(fit) {
  list(
    coverage = "Skewed readings need another `transform`.",
    transform = "Give `monitor_data()` `transform = \"%s\"` for this variable.",
    copied_factors = "Remove one of the two."
  )
}

# Factors or sources, which are a model's parts ----

# A list of their names, under `factor` or `source`.
part_names <- function(fit) UseMethod("part_names")

# For each factor, the variable whose units it has.
factor_variables <- function(fit) UseMethod("factor_variables")

# The names with units, such as "trend1, in units of log so2".
part_titles <- function(fit) UseMethod("part_titles")
#' @export
part_titles.stfactor_fit <- function(fit) {
  paste0(part_names(fit)$factor, ", in units of ", variable_labels(fit$data)[factor_variables(fit)])
}

# The names of those that `explore()` shows.
viewed_parts <- function(fit) UseMethod("viewed_parts")
#' @export
viewed_parts.stfactor_fit <- function(fit) part_names(fit)[[1]]

# Their values on a map; see map-values.R.
part_values <- function(fit, places, steps, asked, chosen) UseMethod("part_values")

# Whether those need no covariates.
has_plain_fields <- function(fit) UseMethod("has_plain_fields")
#' @export
has_plain_fields.stfactor_fit <- function(fit) FALSE

# The time steps at which the model has values.
shown_steps <- function(fit) UseMethod("shown_steps")
#' @export
shown_steps.stfactor_fit <- function(fit) seq_len(fit$data$grid$length)

# The plots that only this model has. The first is its default.
own_plots <- function(fit) UseMethod("own_plots")

# The work of the verbs that `own_verbs` lists ----

path_table <- function(fit, over, average, level, ndraws) UseMethod("path_table")
loading_table <- function(fit, level, newdata, ndraws) UseMethod("loading_table")
share_table <- function(fit, level, ndraws) UseMethod("share_table")
has_trend <- function(fit) UseMethod("has_trend")

# The five summary columns of each variable's change, with `asked$transform` undone.
change_table <- function(fit, xy, steps, asked) UseMethod("change_table")
