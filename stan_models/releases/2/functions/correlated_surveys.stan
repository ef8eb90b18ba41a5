// Surveys whose logs may be correlated. `covariance` holds the covariances between different
// surveys, with zeros on its diagonal. Needs functions/surveys.stan.

// The SD of the log, from a CV and an additional one.
vector sd_of_log(vector cv, vector additional_cv, data int is_exact) {
  vector[rows(cv)] squared = square(cv) + square(additional_cv);
  if (is_exact) {
    return sqrt(log1p(squared));
  }
  return sqrt(squared);
}

matrix covariance_root(vector sigma, data matrix covariance) {
  return cholesky_decompose(covariance + diag_matrix(square(sigma)));
}

// Log residuals, made independent and of variance one. Each depends only on those before it.
vector standardised(vector x, vector sigma, data matrix covariance, data int is_correlated) {
  if (is_correlated) {
    return mdivide_left_tri_low(covariance_root(sigma, covariance), x);
  }
  return x ./ sigma;
}

// The weighted mean of `x` that has the least variance.
real best_mean(vector x, vector sigma, data matrix covariance, data int is_correlated) {
  vector[rows(x)] weight = standardised(rep_vector(1, rows(x)), sigma, covariance, is_correlated);
  return dot_product(weight, standardised(x, sigma, covariance, is_correlated)) / dot_self(weight);
}

// The density of each survey given those before it, so that the sum is the joint density.
vector correlated_log_density(vector observed, vector expected, vector sigma, vector error_shape,
                              data matrix covariance, data int is_correlated) {
  if (is_correlated) {
    matrix[rows(sigma), rows(sigma)] root = covariance_root(sigma, covariance);
    vector[rows(sigma)] own_sd = diagonal(root);
    vector[rows(sigma)] own_part = own_sd .* mdivide_left_tri_low(root, log(observed ./ expected));
    return survey_log_density(observed, observed .* exp(-own_part), own_sd, error_shape);
  }
  return survey_log_density(observed, expected, sigma, error_shape);
}

vector correlated_rng(vector expected, vector sigma, vector error_shape, data matrix covariance,
                      data int is_correlated) {
  if (is_correlated) {
    vector[rows(sigma)] ones = rep_vector(1, rows(sigma));
    vector[rows(sigma)] errors = log(surveys_rng(ones, ones, error_shape));
    return expected .* exp(covariance_root(sigma, covariance) * errors);
  }
  return surveys_rng(expected, sigma, error_shape);
}

// A symmetric matrix from its cells off the diagonal.
matrix from_pairs(int n, array[,] int pairs, vector values) {
  matrix[n, n] filled = rep_matrix(0, n, n);
  for (i in 1:rows(values)) {
    filled[pairs[i, 1], pairs[i, 2]] = values[i];
    filled[pairs[i, 2], pairs[i, 1]] = values[i];
  }
  return filled;
}
