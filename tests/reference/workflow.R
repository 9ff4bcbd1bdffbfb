# Classical answers from stats, psych and GPArotation.
suppressMessages({library(psych); library(GPArotation)})
source("tests/reference/common.R")
cases <- list()
add <- function(...) cases[[length(cases) + 1]] <<- list(...)
plain <- function(m) matrix(m, nrow(m))

for (name in c("attitude", "banknote", "milk", "bushfire")) {
  x <- shipped(name)
  kmo <- KMO(x); bartlett <- cortest.bartlett(cor(x), nrow(x))
  add(kind = "adequacy", data = name, kmo = kmo$MSA, by_variable = unname(kmo$MSAi),
      statistic = bartlett$chisq, dof = bartlett$df, p_value = bartlett$p.value)
  for (k in if (ncol(x) > 6) 2:3 else 2) {
    ml <- suppressWarnings(fa(x, k, fm = "ml", rotate = "none"))
    add(kind = "indices", data = name, factors = k, objective = ml$objective, RMSR = ml$rms,
        RMSEA = unname(ml$RMSEA[1]), TLI = ml$TLI, BIC = ml$BIC)
    for (rotation in c("none", "oblimin")) {
      fit <- suppressWarnings(fa(x, k, fm = "minres", rotate = rotation))
      add(kind = "minres", data = name, factors = k, rotation = rotation, loadings = plain(fit$loadings),
          uniquenesses = unname(fit$uniquenesses), RMSR = fit$rms, explained = unname(fit$Vaccounted[1, ]))
    }
    # The rotations start from principal components, which both programs get to the last digit.
    e <- eigen(cor(x)); a <- e$vectors[, 1:k] %*% diag(sqrt(e$values[1:k]))
    turned <- function(rotation, normalize, loadings, phi) {
      add(kind = "rotation", data = name, factors = k, rotation = rotation, normalize = normalize,
          loadings = plain(loadings), Phi = if (is.null(phi)) diag(k) else plain(phi))
    }
    r <- stats::promax(a)
    turned("promax", NA, r$loadings, solve(crossprod(r$rotmat)))
    turned("varimax", FALSE, stats::varimax(a, normalize = FALSE)$loadings, NULL)
    for (normalize in c(FALSE, TRUE)) {
      r <- oblimin(a, normalize = normalize); turned("oblimin", normalize, r$loadings, r$Phi)
      r <- quartimax(a, normalize = normalize); turned("quartimax", normalize, r$loadings, NULL)
      r <- geominQ(a, normalize = normalize); turned("geomin", normalize, r$loadings, r$Phi)
    }
    add(kind = "factanal", data = name, factors = k, rotation = "promax",
        loadings = plain(factanal(x, k, rotation = "promax")$loadings))
  }
}
fit <- factanal(factors = 2, covmat = ability.cov)
add(kind = "covmat", cov = plain(ability.cov$cov), n_obs = ability.cov$n.obs,
    loadings = plain(fit$loadings), STATISTIC = unname(fit$STATISTIC))
for (name in c("attitude", "european", "milk", "bushfire")) for (holes in c(FALSE, TRUE)) {
  x <- shipped(name)
  if (holes) x[seq(3, length(x), by = 11)] <- NA
  fit <- medpolish(x, trace.iter = FALSE, na.rm = TRUE)
  add(kind = "medpolish", data = name, holes = holes, overall = fit$overall, row = unname(fit$row), col = unname(fit$col))
}
record("workflow", cases, c("psych", "GPArotation"))
