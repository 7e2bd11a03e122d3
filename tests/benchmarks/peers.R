# One job in vegan or gstat. Usage: peers.R JOB CELLS
# It reads sites.csv and model.json, writes answer.csv, and prints the seconds that the computation took.
suppressMessages({ library(vegan); library(gstat); library(sp) })
arguments <- commandArgs(trailingOnly = TRUE)
sites <- read.csv("sites.csv")
xy <- sites[, c("x", "y")]
species <- as.matrix(sites[, grep("^sp", names(sites))])
set.seed(1)

timed <- function(work) {
  start <- proc.time()[["elapsed"]]
  value <- work
  seconds <<- proc.time()[["elapsed"]] - start
  value
}

coregionalization <- function(...) {
  model <- jsonlite::fromJSON("model.json", simplifyDataFrame = FALSE)
  points <- sites
  coordinates(points) <- ~ x + y
  names <- model$variables
  variogram_of <- function(i, j) {
    sill <- function(s) model$structures[[s]]$sills[i, j]
    vgm(sill(3), "Sph", model$structures[[3]]$range, add.to = vgm(sill(2), "Sph", model$structures[[2]]$range, sill(1)))
  }
  all <- NULL
  for (i in 1:3) all <- gstat(all, names[i], reformulate("1", names[i]), points, model = variogram_of(i, i), ...)
  for (i in 1:2) for (j in (i + 1):3) all <- gstat(all, names[c(i, j)], model = variogram_of(i, j))
  all
}

cells <- function() {
  count <- as.integer(arguments[2])
  centres <- (seq_len(count) - 0.5) * 5000 / count
  SpatialPixels(SpatialPoints(expand.grid(x = centres, y = rev(centres))))
}

answer <- switch(arguments[1],
  dbmem = with(timed(pcnm(dist(xy))), {
    ours <- values[seq_len(ncol(vectors))] / (8 * threshold^2) - 1
    cbind(ours, abs(crossprod(vectors, sites$a)))[ours > 0, ]
  }),
  mso = timed(mso(rda(species), xy, grain = 250, permutations = 999))$vario[, c("n", "All")],
  variograms = {
    all <- coregionalization()
    found <- timed(variogram(all, width = 100, cutoff = 1500))
    sapply(c("a", "a.b", "a.c", "b", "b.c", "c"), function(id) found$gamma[found$id == id])
  },
  "two-variograms" = {
    all <- gstat(gstat(NULL, "sp0", sp0 ~ 1, sites, locations = ~ x + y), "sp1", sp1 ~ 1, sites, locations = ~ x + y)
    timed(variogram(all, width = 100, cutoff = 1500))$gamma
  },
  cokriging = {
    all <- coregionalization()
    grid <- cells()
    timed(predict(all, grid, debug.level = 0))@data[, paste0(c("a", "b", "c"), rep(c(".pred", ".var"), each = 3))]
  },
  cosimulation = {
    all <- coregionalization(nmax = 30, beta = 0)
    grid <- cells()
    timed(predict(all, grid, nsim = 20, debug.level = 0))@data[, paste0("a.sim", 1:20)]
  }
)
write.table(answer, "answer.csv", sep = ",", row.names = FALSE, col.names = FALSE)
cat("\n", seconds, "\n", sep = "")
