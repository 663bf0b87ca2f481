#' Plot a fit
#'
#' Each `type` has its own arguments, which are given in brackets below. Most also take `level` and
#' `ndraws`, as in [predict()][predict.stfactor_fit]. For a view that moves through time, see
#' [explore()].
#'
#' # All models
#' * `"site"` (`site`, `variables`): a site's readings, with the median and interval of a reading at
#'   each time. The default is the site with the most readings.
#' * `"map"` (`variable`, `factor` or `source`; `time`): the mean level without noise, in a panel
#'   for each time. The default is the first variable at the last time when most sites read it. Dots
#'   are that time's readings. A factor of [fit_sdfm()] is shown about its mean, times its
#'   loadings, and is named as in `"ar1 of so2"`. The next section has further arguments.
#' * `"uncertainty"`, with the same arguments: that level's standard deviation, as a percentage of
#'   its mean for a logged variable.
#' * `"exceedance"`, with the same: the probability that a reading would lie above `threshold`.
#' * `"residuals"` (`against`: `"time"`, `"fitted"` or `"site"`; `variables`): each reading's error
#'   as predicted from all the others, in standard deviations. They should be standard normal.
#' * `"predictive"` (`variables`, `nsim`): the readings' distribution beside those of
#'   [simulations][simulate.stfactor_fit].
#' * `"trace"` (`parameters`), for MCMC: the draws by chain. `parameters` has names, or groups such
#'   as `"noise_var"`; the default is 12, taken from the groups in turn.
#'
#' # Maps
#' A map fades out with the distance from the sites, and its colours suit colour-blind readers. Its
#' first legend takes another title from `labs(fill = )`.
#'
#' * `threshold`: a limit. The map then has panels for the mean, the uncertainty and the exceedance.
#' * `panels`: which of `"mean"`, `"uncertainty"` and `"exceedance"` to show side by side.
#' * `by` and `statistic`: map a statistic of whole periods, such as the annual mean or the days
#'   above a limit. They, `time` and `threshold` are then those of [period_summary()].
#' * `outlines`: sf lines or polygons to draw, or `FALSE` for none. By default a map has coasts and
#'   borders, if the data have a CRS and the package maps is installed.
#' * `region`: sf polygons, or an outline's corners, to which the map is cut.
#' * `covariates`: stars or terra layers, or tables, as in [period_summary()]. Without them, a model
#'   that needs covariates is shown at its sites only.
#'
#' # Field models
#' * `"trend"`, the default: each variable's regional level, and its [trend][trend_change].
#' * `"factors"` (`variable`): the regional part of each time scale. On a map, a factor is named as
#'   in `"ar1 of so2"`.
#' * `"shares"`: each variable's [shares of variance][variance_shares].
#' * `"loadings"` (`anchor`): each variable's [loading][factor_loadings] on that variable's factors.
#'
#' # Process convolutions
#' * `"factors"` (`over`, as in [factor_paths()]), the default: after figure 7 of Calder (2005),
#'   each factor's average over the sites or knots with its interval. The dashed lines are the
#'   quartiles of the places' own means: they show how much the factor differs across the region.
#' * `"loadings"`: each variable's [loading][factor_loadings] on each factor.
#' * `"knots"`: see [plot_knots()].
#'
#' # Coupled models
#' * `"factors"` (`variable`), the default: each factor about its mean, times the root mean square
#'   of its loadings, which puts it in the variable's transformed units.
#' * `"loadings"` (`variable`): each factor's loadings, kriged and scaled to their largest, with a
#'   dot for each site's own. Titles give the factor's [share][variance_shares] of the variance.
#'
#' # Receptor models
#' * `"profiles"`, the default: a bar is a species' part of the source's mass, on a log scale. A
#'   square is the share of that species that comes from the source.
#' * `"contributions"` (`site`): each source over time, at one site or on average over the sites.
#' * `"sources"` (`time`): each source's mean over those times, as a percentage of its mean over the
#'   map. The default is up to 200 evenly spaced times with readings.
#'
#' With log-normal contributions, there are three more.
#' * `"seasons"` (`by`: `"season"`, `"month"`, `"weekday"`, `"hour"` or `"year"`): the spread of
#'   each source's contributions in each such period.
#' * `"fitted"` (`variables`): each species' readings against their fitted values.
#' * `"solutions"`: the shares in each of the [source_solutions()].
#'
#' @param x,object A fit from [fit_field()], [fit_dpc()], [fit_sdfm()] or [fit_receptor()].
#' @param type String: the plot. `NULL` takes the model's default.
#' @param ... The arguments of that type.
#' @return A ggplot object. `plot()` draws it and returns it invisibly.
#' @examples
#' net <- monitor_data(simulated_network(), c("so2", "so4"), transform = "log", units = "ug/m3")
#' fit <- fit_dpc(net, random_walk() + cyclic("year"), method = "ml")
#' plot(fit)
#' plot(fit, "site", site = "SIM03")
#' plot(fit, "map", variable = "so4", time = c("2015-07-07", "2018-07-03"))
#' @export
plot.stfactor_fit <- function(x, type = NULL, ...) {
  invisible(print(autoplot(x, type, ...)))
}

#' @importFrom ggplot2 autoplot
#' @export
ggplot2::autoplot

#' @rdname plot.stfactor_fit
#' @export
autoplot.stfactor_fit <- function(object, type = NULL, ...) {
  check_format(object)
  plots <- c(
    own_plots(object), site = site_plot, map = map_plot("mean"),
    uncertainty = map_plot("uncertainty"), exceedance = map_plot("exceedance"),
    residuals = residual_plot, predictive = predictive_plot,
    if (length(object$draws) > 0) c(trace = trace_plot)
  )
  if (!has_surface(object, "source")) plots$sources <- NULL
  type <- check_string(type %||% names(plots)[1], "type")
  if (!type %in% names(plots)) {
    fail(
      "This fit has no plot of {.arg type} {quoted(type)}.", i = "It has {quoted(names(plots))}."
    )
  }
  known <- names(formals(plots[[type]]))[-1]
  unknown <- setdiff(sub("^$", "(unnamed)", rlang::names2(list(...))), known)
  if (length(unknown)) {
    fail(
      "{quoted(unknown)} does not apply to {.code type = \"{type}\"}.",
      i = if (length(known)) "That plot takes {quoted(known)}."
    )
  }
  plots[[type]](object, ...)
}
