// How a stock spreads over its areas. Each row of `proportions` is a year and sums to 1.
// Equation numbers are those of Mori, Butterworth and Kitakado (2006).

// Yearly proportions, from the departures of their log-ratios to the last area from the mean's.
// `departures` runs through the years of each area but the last.
matrix proportions_around(vector mean_proportion, vector departures, int n_years) {
  int n_areas = rows(mean_proportion);
  matrix[n_years, n_areas] weights = diag_post_multiply(
      to_matrix(exp(append_row(departures, rep_vector(0, n_years))), n_years, n_areas),
      mean_proportion);
  // Not diag_pre_multiply, whose cost in stanli grows with the square of the years.
  return weights ./ rep_matrix(weights * rep_vector(1, n_areas), n_areas);
}

// Equations 17 and 19. With two areas this is the beta distribution.
real dirichlet_penalty(matrix proportions, vector u) {
  return rows(proportions) * (sum(lgamma(u)) - lgamma(sum(u))) - sum(log(proportions) * (u - 1));
}

// A new year's proportions. Change it with dirichlet_penalty.
vector dirichlet_proportions_rng(vector u) {
  vector[rows(u)] weights;
  for (k in 1:rows(u)) {
    weights[k] = gamma_rng(u[k], 1) + 1e-300;
  }
  return weights / sum(weights);
}

// Equation 21; the concentration is the sum of u.
real dirichlet_cv(real mean_proportion, real concentration) {
  return sqrt((1 - mean_proportion) / (mean_proportion * (concentration + 1)));
}

// The log proportion in each area but the last is normal; the last area takes the rest.
real lognormal_penalty(matrix proportions, vector mean_proportion, real log_sd) {
  int n_years = rows(proportions);
  int n_free = cols(proportions) - 1;
  matrix[n_years, n_free] residuals
      = log(proportions[:, 1:n_free]) - rep_matrix(log(head(mean_proportion, n_free))', n_years);
  return n_years * n_free * log(sqrt(2 * pi()) * log_sd)
         + 0.5 * dot_self(to_vector(residuals)) / square(log_sd);
}

// A new year's proportions: of 20 tries, the last that leaves some for the last area.
vector lognormal_proportions_rng(vector mean_proportion, real log_sd) {
  int n_free = rows(mean_proportion) - 1;
  vector[n_free] kept = head(mean_proportion, n_free);
  for (attempt in 1:20) {
    vector[n_free] tried;
    for (k in 1:n_free) {
      tried[k] = mean_proportion[k] * exp(log_sd * normal_rng(0, 1));
    }
    kept += fmin(fmax(1e12 * (1 - sum(tried)), 0), 1) * (tried - kept);
  }
  return append_row(kept, 1 - sum(kept));
}
