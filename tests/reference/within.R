# Correlations pooled within known groups.
suppressMessages(library(psych))
source("tests/reference/common.R")
bfi <- na.omit(read.csv("data/bfi.csv")[, c(2:11, 28)])
notes <- cbind(read.csv("data/banknote.csv")[, -1], batch = rep(1:3, c(30, 70, 100)))
pooled <- function(x, group) {
  rwg <- suppressWarnings(statsBy(x, group))$rwg
  list(columns = setdiff(names(x), group), rwg = matrix(rwg, nrow(rwg)))
}
record("within", list(c(data = "bfi", pooled(bfi, "education")), c(data = "banknote", pooled(notes, "batch"))), "psych")
