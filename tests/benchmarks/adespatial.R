# One job in adespatial. Usage: adespatial.R analyse|forward
# It reads sites.csv, writes the selection to answer.csv, and prints the seconds that the computation took.
suppressMessages({ library(adespatial); library(vegan) })
sites <- read.csv("sites.csv")
species <- as.matrix(sites[, grep("^sp", names(sites))])
set.seed(1)

ceiling_of <- function(model) RsquareAdj(model)$adj.r.squared
select <- function(responses, candidates, ceiling) {
  forward.sel(responses, candidates, adjR2thresh = ceiling, nperm = 999, verbose = FALSE)
}

if (commandArgs(trailingOnly = TRUE)[1] == "analyse") {
  seconds <- system.time({
    detrended <- resid(lm(species ~ x + y, sites))
    candidates <- as.matrix(dbmem(sites[, c("x", "y")], silent = TRUE))
    whole <- rda(detrended, candidates)
    anova(whole, permutations = 999)
    steps <- select(detrended, candidates, ceiling_of(whole))
  })
} else {
  candidates <- as.matrix(sites[, grep("^MEM", names(sites))])
  ceiling <- ceiling_of(rda(species, candidates))
  seconds <- system.time(steps <- select(species, candidates, ceiling))
}
write.table(cbind(steps$order, steps$AdjR2Cum), "answer.csv", sep = ",", row.names = FALSE, col.names = FALSE)
cat("\n", seconds[["elapsed"]], "\n", sep = "")
