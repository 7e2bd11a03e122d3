# Called by msr_comparison.py. Usage: Rscript msr_comparison.R FOLDER RUNS SURROGATES
# Writes, for each run and table of responses, the p-value of R² among adespatial's surrogates of the environment.
suppressMessages({library(adespatial); library(spdep)})
arguments <- commandArgs(TRUE)
read <- function(name) as.matrix(read.csv(file.path(arguments[1], name), header = FALSE))
xy <- read("xy.csv")
environment <- read("environment.csv")
responses <- lapply(sort(list.files(arguments[1], "^responses")), read)
basis <- scores.listw(nb2listw(graph2nb(gabrielneigh(xy), sym = TRUE)), MEM.autocor = "all")
set.seed(1)
p <- sapply(seq_len(as.integer(arguments[2])), function(run) {
  rows <- (run - 1) * nrow(xy) + seq_len(nrow(xy))
  x <- environment[rows, ]
  copies <- c(list(x), msr(x, basis, nrepet = as.integer(arguments[3]), method = "pair", simplify = FALSE))
  bases <- lapply(copies, function(copy) qr.Q(qr(scale(copy, scale = FALSE))))
  sapply(responses, function(table) {
    y <- table[rows, , drop = FALSE]
    explained <- sapply(bases, function(q) sum(crossprod(q, y)^2))
    mean(explained >= explained[1])
  })
})
write.table(t(p), file.path(arguments[1], "p.csv"), sep = ",", row.names = FALSE, col.names = FALSE)
