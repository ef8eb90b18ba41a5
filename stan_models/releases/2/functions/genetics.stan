// The error of a genetic estimate of one stock's share of an area. The likelihood, `nll`,
// `_log_lik` and `_rep` all follow from these two functions.

vector genetic_log_density(vector observed, vector expected, vector sigma) {
  return -0.5 * square((observed - expected) ./ sigma) - log(sqrt(2 * pi()) * sigma);
}

real genetic_rng(real expected, real sigma) {
  return normal_rng(expected, sigma);
}
