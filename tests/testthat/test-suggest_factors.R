test_that("the count and the anchors are found through gaps and site levels", {
  withr::local_seed(1)
  loadings <- rbind(a = c(0.7, 0), b = c(0, 1), c = c(1, 0), d = c(0.8, 0), e = c(0, 0.7))
  values <- matrix(rnorm(4000), ncol = 2) %*% t(loadings) + rnorm(10000, sd = 0.25)
  values <- values + matrix(rnorm(50, sd = 5), 10)[rep(1:10, each = 200), ]
  values[runif(10000) < 0.4] <- NA
  table <- data.frame(
    site = rep(1:10, each = 200), lon = rep(1:10, each = 200), lat = 0, time = 1:200, values
  )
  found <- suggest_factors(monitor_data(table, letters[1:5], crs = 4326))
  expect_identical(found$n, 2L)
  expect_identical(found$variables[1:2], c("c", "b"))
  expected <- eigen(cov2cor(tcrossprod(loadings) + diag(0.25^2, 5)))$values / 5
  expect_equal(found$components$share, expected, tolerance = 0.05)
  expect_output(print(found), "c, b")

  table$a[table$site <= 5] <- table$b[table$site > 5] <- NA
  expect_warning(
    suggest_factors(monitor_data(table, letters[1:5], crs = 4326)), "a and b",
    class = "stfactor_warning"
  )
})
