#' Settings of the sampler
#'
#' The defaults suit most fits. Each model chooses its own sampler of the exact posterior, and
#' [summary()][summary.stfactor_fit] says which and why. [fit_dpc()], and [fit_receptor()] with
#' normal contributions, try a normal approximation as the proposal of a Metropolis sampler,
#' independent or over-relaxed, and otherwise run Hamiltonian Monte Carlo. [fit_field()] and the
#' log-normal receptor model, the default for a count of sources, run Hamiltonian Monte Carlo.
#' [fit_sdfm()] runs a Gibbs sampler. Where a model needs draws of gaps, censored readings or
#' Student weights, they alternate with those of the parameters.
#'
#' # Several machines
#' With a `future::plan()` other than sequential, the search runs in this session and each chain
#' then runs as a future, on one thread. So do whole folds in [cross_validate()] and models in
#' [compare_factors()], on the cores that each worker has. The package future.batchtools adds plans
#' for Slurm and other schedulers; on those, chains come back once an hour unless `checkpoint_every`
#' says otherwise. An interrupt loses what they have done since they last came back.
#'
#' Workers need the same release of stfactor. Draws are identical on every plan, if the processors
#' have the same vector instructions. What a lost worker had is sent out once more and then done in
#' this session, with a warning.
#'
#' @param chains Whole number: how many chains.
#' @param draws Whole number: the draws to keep from each chain. If it is left out, [fit_field()]
#'   and log-normal sources in [fit_receptor()] choose how many. They and [fit_sdfm()] then go on
#'   while their chains disagree, and say so.
#' @param warmup Whole number: the iterations that each chain discards. `NULL` takes 15 for the
#'   Metropolis samplers and 250 for Hamiltonian Monte Carlo, which tunes itself during them; or
#'   25 to 100 where they alternate with other draws; 600 for [fit_sdfm()]; and 80 for log-normal
#'   sources, whose chains start again from their ends if they disagree.
#' @param thin Whole number: the iterations for each kept draw.
#' @param seed Whole number. `NULL` takes one from R's generator, so [set.seed()] works. On one
#'   machine, a seed gives the same draws on any number of threads.
#' @param threads Whole number: the threads for the fit and for later calls such as
#'   [predict()][predict.stfactor_fit]. `NULL` takes one for each core that this process may use, up
#'   to 8. That is [parallelly::availableCores()], which respects CPU affinity, containers' limits,
#'   schedulers such as Slurm, and `options(mc.cores)`. Threads beyond one per chain help the
#'   Metropolis samplers, and a model with hundreds of knots.
#' @param progress `TRUE` or `FALSE`: whether to show a progress bar with the time left.
#' @param checkpoint `NULL`, or a string: the file to which the run is saved as it goes, for
#'   [resume()].
#' @param checkpoint_every `NULL`, or a number of seconds between checkpoints. `NULL` starts at 2
#'   and doubles up to 60, but stays above 100 times as long as a write takes.
#' @param sampler String, for [fit_dpc()] and the normal receptor model. `"auto"` chooses as
#'   described above; `"independence"` and `"hamiltonian"` force the choice. Where the first could
#'   not follow the draws of latent unknowns, the fit warns and takes the second. That holds for
#'   sampled site means, hundreds of knots, and a variable of which over a quarter is censored.
#'   [fit_sdfm()] and the log-normal receptor model have one sampler each, and refuse all but
#'   `"auto"`.
#' @param rotate,integrate_site_effects `TRUE` or `FALSE`, to force a route of [fit_dpc()] where the
#'   model allows it: the one for hundreds of knots, and whether site coefficients are integrated
#'   out or sampled. `NULL` takes the option `stfactor.rotate` or `stfactor.integrate_site_effects`
#'   if it is set, and otherwise the cheaper route.
#' @return An object of class `stfactor_control`. With `method = "ml"`, only `seed`, `threads` and
#'   `progress` matter.
#' @examples
#' mcmc_control(chains = 2, draws = 500, seed = 1)
#' @export
mcmc_control <- function(chains = 4, draws = 1000, warmup = NULL, thin = 1, seed = NULL,
                         threads = NULL, progress = interactive(), checkpoint = NULL,
                         sampler = c("auto", "independence", "hamiltonian"),
                         checkpoint_every = NULL, rotate = NULL, integrate_site_effects = NULL) {
  control <- list(
    chains = check_count(chains, most = 1000),
    draws = check_count(draws, most = 1e7),
    warmup = if (!is.null(warmup)) check_count(warmup, least = 0, most = 1e7),
    thin = check_count(thin, most = 1e6),
    seed = if (!is.null(seed)) check_seed(seed),
    threads = if (!is.null(threads)) check_count(threads, most = 256),
    progress = check_flag(progress),
    sampler = check_choice(sampler, c("auto", "independence", "hamiltonian")),
    checkpoint = if (!is.null(checkpoint)) absolute_path(check_string(checkpoint)),
    checkpoint_every = if (!is.null(checkpoint_every)) min(check_positive(checkpoint_every), 1e9),
    rotate = if (!is.null(rotate)) check_flag(rotate),
    integrate_site_effects = if (!is.null(integrate_site_effects)) {
      check_flag(integrate_site_effects)
    }
  )
  structure(control, class = "stfactor_control", default_draws = if (missing(draws)) TRUE)
}

check_seed <- function(seed) {
  check_count(seed, least = -.Machine$integer.max, most = .Machine$integer.max)
}

#' @export
print.stfactor_control <- function(x, ...) {
  values <- vapply(x, function(value) if (is.null(value)) "automatic" else format(value), "")
  if (is.null(x$checkpoint)) values[["checkpoint"]] <- "none"
  writeLines(c("<mcmc_control>", paste(format(paste0(names(x), ":")), values)))
  invisible(x)
}
