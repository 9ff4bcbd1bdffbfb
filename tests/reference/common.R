suppressMessages(library(jsonlite))

shipped <- function(name) {
  x <- read.csv(file.path("data", paste0(name, ".csv")))
  as.matrix(switch(name, hbk = x[, 1:3], banknote = x[101:200, -1], european = x[, -1], x))
}

record <- function(name, cases, packages) {
  versions <- sapply(c("base", packages), function(p) as.character(packageVersion(p)), simplify = FALSE)
  path <- file.path("tests", "reference", paste0(name, ".json"))
  write_json(list(made_with = versions, cases = cases), path, digits = I(12), auto_unbox = TRUE)
}
