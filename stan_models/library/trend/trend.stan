// A random walk with drift, for a stock with no catch history and so no K:
//   N[y + 1] = (N[y] - catches[y]) exp(growth + process_sd e[y]),  e standard normal.
// The prior is on the numbers in the year after the data, so that no removal can pass the stock.
functions {
#include functions/priors.stan
#include functions/lognormal.stan

  // What becomes of each animal that is left after the catch. The vectors run over years.
  vector log_change(array[] int year, vector deviation, real growth, real process_sd) {
    return growth + process_sd * deviation;
  }
}
data {
  int<lower=2> n_years;
  vector<lower=0>[n_years] catches;

  int<lower=1> n_abundance;
  array[n_abundance] int abundance_year;
  vector[n_abundance] abundance_estimate; // @unit animals
  vector[n_abundance] abundance_cv, abundance_fitted;

  vector[prior_size()] growth_prior; // per year, of the log @default normal(0, 0.1)
  vector[prior_size()] process_sd_prior; // @range 0 2 @default normal(0, 0.05) T[0, ]
  vector[prior_size()] N_now_prior; // @range 0.1 1e12 @default loguniform(1, 1e8)

  int future_start, n_future, future_shocks;
  vector[n_future] future_catch;
}
transformed data {
  array[n_years - 1] int years = linspaced_int_array(n_years - 1, 1, n_years - 1);
}
parameters {
  real<lower=prior_lower(growth_prior), upper=prior_upper(growth_prior)>
      growth; // Growth without removals @unit per year @headline
  real<lower=prior_lower(process_sd_prior), upper=prior_upper(process_sd_prior)>
      process_sd; // SD of the yearly deviations @unit log scale @scale log @headline
  real<lower=prior_lower(N_now_prior), upper=prior_upper(N_now_prior)>
      N_now; // Abundance after the last data @unit animals @scale log
  vector[n_years - 1] deviation; // @random @from 1
}
transformed parameters {
  vector[n_years] N; // @headline
  {
    // In animals of the present: what one of each year has become, and so what each catch has cost.
    vector[n_years] risen
        = append_row(0, cumulative_sum(log_change(years, deviation, growth, process_sd)));
    vector[n_years] worth = exp(risen[future_start] - risen);
    vector[n_years] cost = cumulative_sum(catches .* worth) - catches .* worth;
    N = fmax(N_now + cost[future_start] - cost, 1e-9) ./ worth;
  }
  vector[n_abundance] abundance_expected = N[abundance_year];
  vector[n_abundance] abundance_sigma = sqrt(log1p(square(abundance_cv)));
  vector[n_abundance] abundance_log_lik
      = log_normal_terms(abundance_estimate, abundance_expected, abundance_sigma);
}
model {
  target += prior_log_density(growth, growth_prior) + prior_log_density(N_now, N_now_prior);
  target += prior_log_density(process_sd, process_sd_prior);
  deviation ~ std_normal();
  target += dot_product(abundance_fitted, abundance_log_lik);
}
generated quantities {
  vector[n_abundance] abundance_rep = log_normal_values_rng(abundance_expected, abundance_sigma);

  vector[n_future] projected_catch;
  vector[n_future + 1] projected_abundance = rep_vector(N_now, n_future + 1);
  for (y in 1:n_future) {
    real shock = future_shocks * normal_rng(0, 1);
    real change = log_change({future_start + y - 1}, [shock]', growth, process_sd)[1];
    projected_catch[y] = fmin(future_catch[y], projected_abundance[y]);
    projected_abundance[y + 1] = (projected_abundance[y] - projected_catch[y]) * exp(change);
  }
}
