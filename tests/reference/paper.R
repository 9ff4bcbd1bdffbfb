# What a paper reports: indices of fit, hierarchical models and ten Berge's scores.
suppressMessages({library(psych); library(GPArotation)})
source("tests/reference/common.R")
cases <- list()
add <- function(...) cases[[length(cases) + 1]] <<- list(...)
plain <- function(m) matrix(m, nrow(m))
matrices <- list(harman74 = list(Harman74.cor$cov, 145), thurstone = list(Thurstone, 213),
                 ability = list(cov2cor(ability.cov$cov), 112))
for (name in names(matrices))
  add(kind = "matrix", data = name, cor = plain(matrices[[name]][[1]]), n_obs = matrices[[name]][[2]])

for (name in names(matrices)) for (k in switch(name, harman74 = c(1, 4), thurstone = 2:3, 1:2))
  for (method in c("mle", "minres")) {
    fit <- fa(matrices[[name]][[1]], k, n.obs = matrices[[name]][[2]], rotate = "none",
              fm = if (method == "mle") "ml" else method)
    add(kind = "indices", data = name, factors = k, method = method, STATISTIC = fit$STATISTIC,
        PVAL = fit$PVAL, TLI = fit$TLI, BIC = fit$BIC, RMSEA = unname(fit$RMSEA[1]),
        RMSEA_interval = unname(fit$RMSEA[2:3]), dof = fit$dof, null_chisq = fit$null.chisq,
        null_dof = fit$null.dof)
  }
record("paper", cases, c("psych", "GPArotation"))
