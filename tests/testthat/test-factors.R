test_that("blocks join, print as their call and number their factors", {
  blocks <- cyclic(c("year", 26)) + random_walk(2) + cyclic(4)
  expect_output(print(blocks), "cyclic(c(\"year\", 26)) + random_walk(2) + cyclic(4)", fixed = TRUE)
  table <- factor_table(blocks, example_data())
  expect_identical(table$name, c("cycle1", "cycle2", "trend1", "trend2", "cycle3"))
  expect_identical(table$anchor, c(1L, 2L, 1L, 2L, 1L))
  expect_equal(table$period, c(365.25 / 7, 26, NA, NA, 4))
})

test_that("bad blocks are refused", {
  expect_refusal(random_walk(0), "`n`")
  expect_refusal(random_walk(1.5), "1.5")
  expect_refusal(cyclic(), "`period` is missing")
  expect_refusal(cyclic(2), "above 2")
  expect_refusal(cyclic("decade"), "\"decade\"")
  expect_refusal(random_walk() + 1, "not 1")
})
