# Simulates unbalanced blocked mixture experiments, and writes them to kenward_roger.json with the
# answers of lme4 and pbkrtest. Run it in this folder: Rscript kenward_roger.R
suppressMessages({
  library(lmerTest)
  library(pbkrtest)
  library(jsonlite)
})
set.seed(1)

simulate <- function(sizes, block_sd, hard_to_change) {
  day <- rep(seq_along(sizes), sizes)
  n <- length(day)
  percent <- t(replicate(n, diff(c(0, sort(sample(0:100, 2)), 100))))
  settings <- rep_len(c(-1, 1, 0.5), if (hard_to_change) length(sizes) else n)
  runs <- data.frame(day, a = percent[, 1] / 100, b = percent[, 2] / 100, c = percent[, 3] / 100)
  runs$z <- if (hard_to_change) settings[day] else settings
  truth <- with(runs, 10 * a + 14 * b + 8 * c + 9 * a * b + 2 * z * a)
  runs$y <- round(truth + rnorm(length(sizes), sd = block_sd)[day] + rnorm(n), 2)
  runs
}

# `sets` lists ever larger sets of terms, each named for its row in mixlab's table of variance.
analyse <- function(runs, sets) {
  terms <- sets[[length(sets)]]
  columns <- sapply(terms, function(term) eval(str2lang(term), runs))
  control <- lmerControl(optimizer = "bobyqa", optCtrl = list(rhoend = 1e-12))
  fit <- lmer(y ~ 0 + columns + (1 | day), runs, control = control)
  table <- unname(summary(fit, ddf = "Kenward-Roger")$coefficients)

  # A sequential test asks about the part of a set's columns that earlier sets do not explain.
  precision <- solve(as.matrix(vcov(fit)))
  smaller <- matrix(as.numeric(terms %in% c("a", "b", "c")))
  tests <- list()
  for (name in names(sets)) {
    larger <- diag(length(terms))[, terms %in% sets[[name]]]
    explained <- smaller %*% solve(t(smaller) %*% precision %*% smaller, t(smaller) %*% precision)
    added <- svd(larger - explained %*% larger)$u[, seq_len(ncol(larger) - ncol(smaller))]
    stats <- KRmodcomp(fit, t(added) %*% precision)$stats
    tests[[name]] <- c(stats$Fstat, stats$ddf, stats$p.value)
    smaller <- larger
  }

  point <- list(a = 0.2, b = 0.5, c = 0.3, z = 0.8)
  row <- sapply(terms, function(term) eval(str2lang(term), point))
  at_point <- contest1D(fit, row, ddf = "Kenward-Roger", confint = TRUE)
  list(
    runs = runs, terms = terms, estimate = table[, 1], std_error = table[, 2], df = table[, 3],
    p_value = table[, 5], variances = as.data.frame(VarCorr(fit))$vcov, tests = tests,
    point = point, interval = c(at_point$lower, at_point$upper)
  )
}

linear <- c("a", "b", "c")
quadratic <- c(linear, "a*b", "a*c", "b*c")
sets <- function(with_z) {
  list(`linear blending` = linear, `higher terms` = quadratic, `terms with z` = c(quadratic, with_z))
}
cases <- list(
  split_plot = analyse(simulate(c(5, 3, 6, 4, 2, 5, 4, 6), 2, TRUE), sets(c("a*z", "b*z", "c*z"))),
  few_whole_plots = analyse(simulate(c(7, 4, 6, 3, 5), 1.5, TRUE), sets("z")),
  uneven_blocks = analyse(simulate(c(9, 1, 4, 7, 2, 5), 1, FALSE), sets(c("a*z", "b*z", "c*z"))),
  pairs = analyse(simulate(c(rep(2, 11), 3, 1), 3, FALSE), sets("z"))
)
packages <- c("lme4", "pbkrtest", "lmerTest")
versions <- sapply(packages, function(name) format(packageVersion(name)), simplify = FALSE)
result <- list(source = "Simulated by kenward_roger.R", versions = versions, cases = cases)
write_json(result, "kenward_roger.json", dataframe = "columns", auto_unbox = TRUE, digits = I(10), pretty = TRUE)
