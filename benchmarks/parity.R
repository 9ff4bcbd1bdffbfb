# rrcov's deterministic estimates on the data sets of rrcov and robustbase, for parity.py.
# Usage: Rscript parity.R OUTPUT.json
suppressMessages({library(rrcov); library(robustbase); library(jsonlite)})

MOST_ROWS <- 2000
MOST_COLUMNS <- 30

# The iterative estimators start from one raw MVE. CovSest gets it through the seed, because it
# applies t0 and S0 to standardised data without transforming them.
start_of <- function(x) {
  if (ncol(x) == 1) return(list(t0 = median(x), S0 = matrix(mad(x)^2)))
  set.seed(1)
  mve <- CovMve(x)
  list(t0 = mve@raw.center, S0 = mve@raw.cov)
}

CALLS <- alist(
  classic = CovClassic(x),
  ogk = CovOgk(x),
  ogk_mad = CovOgk(x, control = CovControlOgk(smrob = "s_mad")),
  ogk_qc = CovOgk(x, control = CovControlOgk(svrob = "qc")),
  ogk_once = CovOgk(x, niter = 1, beta = 0.975),
  detmcd = CovMcd(x, nsamp = "deterministic"),
  detmcd75 = CovMcd(x, nsamp = "deterministic", alpha = 0.75),
  mrcd = CovMrcd(x),
  mrcd_equicorrelation = CovMrcd(x, target = "equicorrelation"),
  sdet = CovSest(x, method = "sdet"),
  m = CovMest(x, t0 = start$t0, S0 = start$S0, eps = 1e-8, maxiter = 5000),
  bisquare = CovSest(x, method = "bisquare"),
  rocke = CovSest(x, method = "rocke")
)
# With one column these searches are exact, or as good as exact.
ONE_COLUMN_CALLS <- alist(
  mcd = CovMcd(x), mcd75 = CovMcd(x, alpha = 0.75), sde = CovSde(x), sfast = CovSest(x), mm = CovMMest(x)
)

attempt <- function(value) {
  tryCatch(suppressWarnings(value), error = function(e) list(error = conditionMessage(e)))
}

slots <- function(fit) {
  names <- intersect(c("center", "cov", "crit", "raw.center", "raw.cov", "rho", "best", "iter"), slotNames(fit))
  Filter(length, sapply(names, function(name) unname(slot(fit, name)), simplify = FALSE))
}

answers <- function(name, x) {
  x <- unname(as.matrix(x)) + 0
  start <- attempt(start_of(x))
  answer <- function(call) {
    set.seed(1)
    capture.output(result <- attempt(slots(eval(call, list(x = x, start = start)))))
    result
  }
  list(data = name, x = x, start = start, fits = lapply(c(CALLS, if (ncol(x) == 1) ONE_COLUMN_CALLS), answer))
}

# The complete rows of the numeric columns that vary.
numeric_part <- function(object) {
  x <- Filter(is.numeric, as.data.frame(if (is.null(dim(object))) as.vector(object) else object))
  x <- Filter(function(column) length(unique(column)) > 1, na.omit(x))
  head(x[seq_len(min(ncol(x), MOST_COLUMNS))], MOST_ROWS)
}

package_tables <- function(package) {
  found <- new.env()
  files <- unique(sub(".*\\((.*)\\)", "\\1", data(package = package)$results[, "Item"]))
  data(list = files, package = package, envir = found)
  Filter(ncol, lapply(mget(ls(found), found), numeric_part))
}

if (sys.nframe() == 0) {
  tables <- c(package_tables("rrcov"), package_tables("robustbase"))
  last_columns <- lapply(Filter(function(x) ncol(x) > 1, tables), function(x) x[ncol(x)])
  tables <- c(tables, setNames(last_columns, paste0(names(last_columns), "[last]")))
  versions <- sapply(c("base", "rrcov", "robustbase"), function(p) format(packageVersion(p)), simplify = FALSE)
  cases <- unname(Map(answers, names(tables), tables))
  write_json(list(made_with = versions, cases = cases), commandArgs(TRUE)[1], digits = I(17), auto_unbox = TRUE)
}
