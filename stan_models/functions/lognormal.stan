// Lognormal observations, for plain programs.

// For each, the log density of its logarithm.
vector log_normal_terms(vector observed, vector expected, vector sigma) {
  return -0.5 * square(log(observed ./ expected) ./ sigma) - log(sqrt(2 * pi()) * sigma);
}

// A new value for each.
vector log_normal_values_rng(vector expected, vector sigma) {
  vector[rows(expected)] drawn;
  for (i in 1:rows(expected)) {
    drawn[i] = expected[i] * exp(sigma[i] * normal_rng(0, 1));
  }
  return drawn;
}

// Row s takes the weighted mean of series s. A row that is held out must have no weight.
matrix series_means(array[] int series, vector weight, int n_series) {
  matrix[n_series, rows(weight)] mean_of = rep_matrix(0, n_series, rows(weight));
  for (i in 1:rows(weight)) {
    mean_of[series[i], i] = weight[i];
  }
  for (s in 1:n_series) {
    mean_of[s] = mean_of[s] / sum(mean_of[s]);
  }
  return mean_of;
}
