# PMA's side of against_pma.py: Rscript pma.R X.csv Y.csv RESULTS.csv PENALTY...
library(PMA)

arguments <- commandArgs(trailingOnly = TRUE)
read_view <- function(path) scale(matrix(
  scan(path, sep = ",", quiet = TRUE), nrow = length(readLines(path)), byrow = TRUE
))
x <- read_view(arguments[1])
y <- read_view(arguments[2])
set.seed(1)

# The best of PMA's own start and ten random ones, as in the paper's first figure.
best_of_eleven <- function(penalty) {
  best <- data.frame(objective = -Inf)
  started <- Sys.time()
  for (start in 0:10) {
    v <- if (start > 0) matrix(rnorm(ncol(y))) else NULL
    fit <- CCA(x, y, penaltyx = penalty, penaltyz = penalty, v = v, niter = 200, trace = FALSE)
    objective <- sum((x %*% fit$u) * (y %*% fit$v)) / (nrow(x) - 1)
    if (objective > best$objective) {
      best <- data.frame(objective = objective, sx = sum(fit$u != 0), sy = sum(fit$v != 0))
    }
  }
  cbind(penalty = penalty, best, seconds = as.numeric(Sys.time() - started, units = "secs"))
}

results <- do.call(rbind, lapply(as.numeric(arguments[-(1:3)]), best_of_eleven))
results$permute_seconds <- system.time(CCA.permute(x, y, trace = FALSE))[["elapsed"]]
write.csv(results, arguments[3], row.names = FALSE)
