# psych's scores and reliabilities of keyed scales, and its anti-image correlations, on complete rows.
suppressMessages(library(psych))
source("tests/reference/common.R")
cases <- list()
add <- function(...) cases[[length(cases) + 1]] <<- list(...)
plain <- function(m) matrix(m, nrow(m))
keys <- list(
  bfi = list(A = c("-A1", "A2", "A3", "A4", "A5"), C = c("C1", "C2", "C3", "-C4", "-C5"),
             E = c("-E1", "-E2", "E3", "E4", "E5"), short = c("N1", "-E4", "N2")),
  attitude = list(boss = c("rating", "complaints", "-privileges", "learning"),
                  pay = c("raises", "advance", "-critical")))

for (name in names(keys)) {
  key <- keys[[name]]
  x <- na.omit(read.csv(file.path("data", paste0(name, ".csv")))[, unique(sub("^-", "", unlist(key)))])
  means <- suppressWarnings(scoreItems(key, x))
  sums <- suppressWarnings(scoreItems(key, x, totals = TRUE))
  scales <- lapply(key, function(words) {
    a <- suppressWarnings(psych::alpha(x[sub("^-", "", words)], keys = ifelse(grepl("^-", words), -1, 1),
                                       warnings = FALSE))
    list(raw = a$total$raw_alpha, standardised = a$total$std.alpha, r_drop = a$item.stats$r.drop,
         dropped = a$alpha.drop$raw_alpha)
  })
  add(kind = "key", data = name, key = key, alpha = c(means$alpha), scales = scales,
      means = plain(head(means$scores, 30)), sums = plain(head(sums$scores, 30)))
  if (name == "attitude") add(kind = "image", columns = names(x), image = plain(KMO(cor(x))$Image))
}
record("scales", cases, "psych")
