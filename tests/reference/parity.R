# The calls of benchmarks/parity.R on made-up tables that are small, tied or have one column.
source("benchmarks/parity.R")
source("tests/reference/common.R")
set.seed(1)
correlated <- function(n, p) 0.7 * rnorm(n) + 0.7 * matrix(rnorm(n * p), n)
tables <- list(
  small_9x2 = round(correlated(9, 2), 4),
  small_14x3 = round(correlated(14, 3), 4),
  small_21x5 = round(correlated(21, 5), 4),
  five_point = pmin(pmax(round(1.1 * correlated(120, 4) + 3), 1), 5),
  one_tied = cbind(round(correlated(60, 2), 4), sample(1:3, 60, TRUE)),
  column_even = round(c(rnorm(18), 2.2, 2.5, 8, 9), 4),
  column_odd = round(rt(61, 3), 4),
  column_short = c(1, 2, 4, 8, 17),
  column_steps = c(1:11, 30),
  column_counts = rpois(80, 6)
)
record("parity", unname(Map(answers, names(tables), tables)), c("rrcov", "robustbase"))
