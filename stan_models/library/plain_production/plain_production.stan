// Pella-Tomlinson by the backwards method: Johnston & Butterworth (2006), with its equation
// numbers. The priors are on r and on the numbers in one year, and K is solved for.
functions {
#include functions/priors.stan
#include functions/lognormal.stan
#include functions/backwards.stan

  // Equation 1: numbers a year on. The fit, MSY and the projection all call it. The vectors run
  // over years, so use .* and ./ between them. `year` counts from 1, and `theta` is packed below.
  vector next_numbers(vector N, vector catches, array[] int year, real K, vector theta) {
    real r = theta[1];
    real shape = theta[2];
    return N + r * N .* (1 - pow(N / K, shape)) - catches;
  }
}
data {
  int<lower=2> n_years;
  vector<lower=0>[n_years] catches;

  int n_abundance;
  array[n_abundance] int abundance_year;
  vector[n_abundance] abundance_estimate; // @unit animals
  vector[n_abundance] abundance_cv, abundance_fitted;

  int n_indices;
  int n_indices_series; // with fewer points, a series has no error to estimate @fewest 3
  array[n_indices] int indices_year, indices_series;
  vector[n_indices] indices_value, indices_fitted;

  real<lower=0> shape; // 2.39 puts MSYL at 0.6 K @default 2.39
  int target_year; // the year whose numbers have the prior
  vector[prior_size()] target_prior; // animals in the target year @range 1 1e12
  vector[prior_size()] r_prior; // growth of a very small stock, per year @range 0 2
  int<lower=1> solver_steps; // @default 10 @quick 4

  int future_start, n_future;
  vector[n_future] future_catch;
}
transformed data {
  matrix[n_indices_series, n_indices] mean_of
      = series_means(indices_series, indices_fitted, n_indices_series);
}
parameters {
  real<lower=prior_lower(r_prior), upper=prior_upper(r_prior)> r; // Growth rate r @unit per year
  real<lower=prior_lower(target_prior), upper=prior_upper(target_prior)>
      N_target; // Abundance in the target year @unit animals @scale log
}
transformed parameters {
  vector[2] theta = [r, shape]'; // @hidden
  vector[n_years] N = solve_numbers(N_target, target_year, catches, theta, solver_steps);
  real K = N[1];

  // Equation 6.
  vector[n_abundance] abundance_expected = N[abundance_year];
  vector[n_abundance] abundance_sigma = abundance_cv;
  vector[n_abundance] abundance_log_lik
      = log_normal_terms(abundance_estimate, abundance_expected, abundance_sigma);

  // Equations 2 to 5: each index has its q and its error at their maximum likelihood values.
  vector[n_indices] indexed = N[indices_year]; // @hidden
  vector<lower=0>[n_indices_series] q
      = exp(mean_of * log(indices_value ./ indexed)); // Catchability q
  vector[n_indices] indices_expected = q[indices_series] .* indexed;
  vector[n_indices] indices_sigma
      = sqrt(mean_of * square(log(indices_value ./ indices_expected)))[indices_series];
  vector[n_indices] indices_log_lik
      = log_normal_terms(indices_value, indices_expected, indices_sigma);
}
model {
  target += prior_log_density(r, r_prior) + prior_log_density(N_target, target_prior);
  target += dot_product(abundance_fitted, abundance_log_lik);
  target += dot_product(indices_fitted, indices_log_lik);
}
generated quantities {
  vector[n_years] depletion = N / K;
  real<lower=0> N_min = min(N[:future_start]); // Lowest abundance @unit animals
  vector[2] peak = peak_of_yield(future_start, K, theta); // @hidden
  real MSYL = peak[1]; // MSY level @unit share of K
  real MSY = peak[2]; // Maximum sustainable yield @unit animals per year @scale log
  real solver_miss = largest_miss(N, catches, theta);

  vector[n_abundance] abundance_rep = log_normal_values_rng(abundance_expected, abundance_sigma);
  vector[n_indices] indices_rep = log_normal_values_rng(indices_expected, indices_sigma);

  vector[n_future] projected_catch;
  vector[n_future + 1] projected_abundance = rep_vector(N[future_start], n_future + 1);
  for (y in 1:n_future) {
    int year = future_start + y - 1;
    real now = projected_abundance[y];
    projected_catch[y] = fmin(future_catch[y], next_number(now, 0, year, K, theta));
    projected_abundance[y + 1] = next_number(now, projected_catch[y], year, K, theta);
  }
  vector[n_future + 1] projected_depletion = projected_abundance / K;
}
