test_that("a pattern that identifies nothing names the source and what to pin", {
  sources <- attr(simulated_sources(), "truth") > 0
  fit <- function(species, source, value) {
    sources[species, source] <- value
    fit_receptor(sources_data(), sources)
  }
  expect_refusal(
    fit(c("ec", "na"), "dust", TRUE), "`dust` is not identified", "2 pinned zeros", "Pin 1 more"
  )
  expect_refusal(fit(c("na", "cl"), "traffic", TRUE), "`traffic` is not identified", "Pin")
  expect_refusal(fit(TRUE, "salt", FALSE), "`salt` emits nothing")
  expect_refusal(fit("al", TRUE, FALSE), "No source emits `al`")
})

test_that("a malformed pattern is refused, and unused species are named", {
  sources <- attr(simulated_sources(), "truth") > 0
  net <- sources_data()
  expect_refusal(fit_receptor(net, t(sources)), "Transpose")
  expect_refusal(fit_receptor(net, unname(sources)), "row names")
  expect_refusal(fit_receptor(net, sources / 2), "TRUE and FALSE")
  expect_refusal(fit_receptor(net, sources[c(1, 6, 7, 8), ]), "more than 4 species")
  expect_message(fit <- fit_receptor(net, sources[9:2, ], method = "ml"), "Leaving out `al`")
  expect_identical(levels(source_profiles(fit)$variable), rownames(sources)[-1])
})

test_that("the rank condition is checked again at the estimate", {
  withr::local_seed(1)
  spec <- receptor_spec(2, spatial = FALSE)
  spec$values[sprintf("profile[%s,B]", c("b", "c", "d"))] <- c(0, 0.2, 0.8)
  readings <- simulate_receptor(spec, gappy_layout(30, 40, letters[1:4], "none"))
  readings$value[readings$variable == "b"] <- rep(c(-1, 1), 600)
  held <- spec$values[c("profile[b,B]", "source_cor[A,B]")] + c(1e-6, 0)
  warnings <- capture_warnings(fit_sources(spec, readings, method = "ml", fixed = held))
  expect_match(warnings, "zeros of `A` hardly identify it", all = FALSE)
})
