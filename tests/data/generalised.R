# Simulates small studies, and stores R's fits of them in generalised.json. Run it in this folder.
library(brglm2)
library(jsonlite)
library(lme4)
set.seed(21)

blends <- function(n) {
  x <- matrix(rexp(3 * n), n)
  x <- round(x / rowSums(x), 3)
  data.frame(a = x[, 1], b = x[, 2], c = 1 - x[, 1] - x[, 2])
}
quadratic <- "~ 0 + a + b + c + a:b + a:c + b:c"

firth <- function(runs, response, family) {
  formula <- as.formula(paste(response, quadratic))
  control <- list(type = "AS_mean", epsilon = 1e-10, maxit = 5000)
  fit <- glm(formula, family, runs, method = "brglmFit", control = control)
  stopifnot(fit$converged)
  list(
    runs = runs, estimate = unname(coef(fit)), std_error = unname(sqrt(diag(vcov(fit)))),
    deviance = deviance(fit)
  )
}

# Each of these three studies is separated.
yes_no <- transform(blends(24), y = as.numeric(a > 0.3))
jars <- transform(blends(16), jars = rep(3:6, 4))
jars$y <- ifelse(jars$b > 0.3, jars$jars, 0)
jars$y[which.min(abs(jars$b - 0.3))] <- 2
lattice <- data.frame(a = c(2, 0, 0, 1, 1, 0), b = c(0, 2, 0, 1, 0, 1), c = c(0, 0, 2, 0, 1, 1)) / 2
counts <- rbind(lattice, lattice, data.frame(a = 0.25, b = 0.75, c = 0))
counts$y <- c(4, 2, 0, 7, 1, 3, 6, 1, 0, 5, 2, 2, 3)

means <- transform(blends(30), day = rep(1:6, c(3, 7, 5, 4, 6, 5)), specimens = sample(6, 30, TRUE))
noise <- rnorm(6)[means$day] + rnorm(30) / sqrt(means$specimens)
means$y <- round(with(means, 10 * a + 14 * b + 8 * c + 9 * a * b) + noise, 2)
mixed <- lmer(
  as.formula(paste("y", quadratic, "+ (1 | day)")), means, weights = specimens,
  control = lmerControl(optimizer = "bobyqa", optCtrl = list(rhoend = 1e-12))
)

result <- list(
  source = "Simulated by generalised.R",
  versions = sapply(c("brglm2", "lme4"), function(x) format(packageVersion(x)), simplify = FALSE),
  yes_no = firth(yes_no, "y", binomial),
  jars = firth(jars, "cbind(y, jars - y)", binomial),
  counts = firth(counts, "y", poisson),
  weighted_blocks = list(
    runs = means, estimate = unname(fixef(mixed)), fitted = unname(fitted(mixed)),
    variances = as.data.frame(VarCorr(mixed))$vcov
  )
)
write_json(result, "generalised.json", dataframe = "columns", auto_unbox = TRUE, digits = I(10), pretty = TRUE)
