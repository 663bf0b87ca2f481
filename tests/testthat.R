library(testthat)
library(stfactor)

test_check("stfactor")
