# What a paper reports: indices of fit, hierarchical models and ten Berge's scores;
# and some lines of docs/from-r.md.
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

# The rotations start from principal components, which both programs get to the last digit.
for (name in c("harman74", "thurstone")) for (k in switch(name, harman74 = 3:5, 3:4)) {
  e <- eigen(matrices[[name]][[1]]); a <- e$vectors[, 1:k] %*% diag(sqrt(e$values[1:k]))
  for (oblique in c(FALSE, TRUE)) {
    r <- if (oblique) bifactorQ(a, maxit = 10000) else bifactorT(a, maxit = 10000)
    add(kind = "bifactor", data = name, factors = k, method = "pca", rotation = if (oblique) "Q" else "T",
        loadings = plain(r$loadings), Phi = if (oblique) plain(r$Phi) else diag(k))
  }
}
for (name in c("harman74", "thurstone")) for (k in switch(name, harman74 = 3:4, 3))
  for (method in c("mle", "minres")) {
    R <- matrices[[name]][[1]]; fm <- if (method == "mle") "ml" else method
    o <- omega(R, k, fm = fm, plot = FALSE)
    add(kind = "omega", data = name, factors = k, method = method, loadings = plain(o$schmid$sl[, 1:(k + 1)]),
        omega_h = o$omega_h, omega_t = o$omega.tot, ecv = unname(o$ECV))
    for (rotation in c("varimax", "oblimin")) {
      fit <- fa(R, k, fm = fm, rotate = rotation)
      add(kind = "tenBerge", data = name, factors = k, method = method, rotation = rotation,
          loadings = plain(fit$loadings), Phi = if (is.null(fit$Phi)) diag(k) else plain(fit$Phi),
          weights = plain(factor.scores(R, fit, method = "tenBerge")$weights))
    }
  }

# The lines of docs/from-r.md whose counterparts are not plain.
a <- shipped("attitude"); x <- shipped("hbk"); ogk <- rrcov::CovOgk(x)
keyed <- a; keyed[, 2] <- -keyed[, 2]
quietly <- function(e) suppressMessages(suppressWarnings(e))
components <- rrcov::PcaCov(x, cov.control = rrcov::CovControlOgk())
add(kind = "lines", principal = plain(principal(a, 2)$loadings),
    promax = plain(quietly(fa(a, 2, rotate = "promax"))$loadings),
    Promax = plain(quietly(fa(a, 2, rotate = "Promax"))$loadings),
    alpha = psych::alpha(a)$total$raw_alpha,
    keyed_alpha = quietly(psych::alpha(keyed, check.keys = TRUE))$total$raw_alpha,
    omega = quietly(omega(keyed, 1, plot = FALSE))$omega.tot,
    PcaCov = plain(rrcov::getLoadings(components)), eigenvalues = rrcov::getEigenvalues(components),
    princomp = unname(princomp(covmat = list(cov = ogk@cov, center = ogk@center, n.obs = 75))$sdev),
    cov_rob = {set.seed(1); plain(MASS::cov.rob(x)$cov)})
record("paper", cases, c("psych", "GPArotation", "rrcov", "MASS"))
