// The error of a survey, in every model. The likelihood, `nll`, `_log_lik` and `_rep` all follow
// from these two functions. `error_shape` holds any further parameters of the distribution.

// For each survey, the log density of its logarithm.
vector survey_log_density(vector observed, vector expected, vector sigma, vector error_shape) {
  vector[rows(observed)] z = log(observed ./ expected) ./ sigma;
  return -0.5 * square(z) - log(sqrt(2 * pi()) * sigma);
}

real survey_rng(real expected, real sigma, vector error_shape) {
  return expected * exp(sigma * normal_rng(0, 1));
}

// A new value for each survey.
vector surveys_rng(vector expected, vector sigma, vector error_shape) {
  vector[rows(expected)] drawn;
  for (i in 1:rows(expected)) {
    drawn[i] = survey_rng(expected[i], sigma[i], error_shape);
  }
  return drawn;
}
