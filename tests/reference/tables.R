# psych's numbers for the tables of a paper, on bfi's items with and without their gaps.
suppressMessages({library(psych); library(GPArotation)})
source("tests/reference/common.R")
cases <- list()
add <- function(...) cases[[length(cases) + 1]] <<- list(...)
plain <- function(m) matrix(m, nrow(m))
items <- read.csv("data/bfi.csv")[, paste0(rep(c("A", "C", "N"), each = 5), 1:5)]
complete <- na.omit(items)

scale_of <- function(x, trait) {
  keyed <- x[, paste0(trait, 1:5)]
  reversed <- intersect(names(keyed), c("A1", "C4", "C5"))
  keyed[reversed] <- 7 - keyed[reversed]
  a <- psych::alpha(keyed, warnings = FALSE)
  list(items = names(keyed), raw = a$total$raw_alpha, standardised = a$total$std.alpha,
       raw_dropped = a$alpha.drop$raw_alpha, standardised_dropped = a$alpha.drop$std.alpha)
}

for (gaps in c(FALSE, TRUE)) {
  x <- if (gaps) items else complete
  r <- cor(x, use = "pairwise"); kmo <- KMO(x); test <- cortest.bartlett(r, nrow(x))
  add(kind = "recorded", data = if (gaps) "gaps" else "complete", kmo = kmo$MSA, by_variable = unname(kmo$MSAi),
      determinant = det(r), statistic = test$chisq, dof = test$df,
      scales = lapply(c("A", "C", "N"), scale_of, x = x))
}

rho <- unclass(lavaan::lavCor(complete[, 11:15], ordered = names(complete)[11:15]))
a <- psych::alpha(rho)
add(kind = "ordinal", data = "complete", alpha = a$total$std.alpha, dropped = a$alpha.drop$std.alpha)

for (method in c("pca", "mle", "minres")) {
  fitted <- function(rotation) {
    if (method == "pca") principal(complete, 3, rotate = rotation)
    else fa(complete, 3, fm = if (method == "mle") "ml" else method, rotate = rotation)
  }
  fit <- fitted("oblimin")
  add(kind = "model", data = "complete", method = method, pattern = plain(fit$loadings),
      structure = plain(fit$Structure), Phi = plain(fit$Phi), communality = unname(fit$communality),
      initial = eigen(cor(complete))$values, extracted = unname(fitted("none")$Vaccounted[1, ]),
      rotated = unname(fit$Vaccounted[1, ]), RMSR = fit$rms, statistic = fit$STATISTIC, dof = fit$dof,
      null = fit$null.chisq, null_dof = fit$null.dof, RMSEA = unname(fit$RMSEA[1:3]), TLI = fit$TLI, BIC = fit$BIC)
}
record("tables", cases, c("psych", "GPArotation", "lavaan"))
