# The lines of factanal's help page that take further arguments, on our data.
source("tests/reference/common.R")
plain <- function(m) matrix(m, nrow(m))
x <- as.data.frame(shipped("attitude"))
solution <- function(fit) list(loadings = plain(fit$loadings), uniquenesses = unname(fit$uniquenesses))
fit <- factanal(x, 2)
cases <- list(
  list(kind = "rotmat", rotmat = plain(fit$rotmat)),
  c(kind = "update", solution(update(fit, factors = 3))),
  c(kind = "subset", solution(factanal(~ ., 2, data = x, subset = rating > 50))),
  c(kind = "start", solution(factanal(x, 3, start = rep(0.5, 7)))),
  list(kind = "scores", scores = plain(factanal(x, 2, scores = "regression")$scores))
)
record("factanal", cases, "stats")
