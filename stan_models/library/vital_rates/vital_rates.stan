// Births and deaths that depend on density, after the gray whale model of Stewart et al. (2023).
// Each year's capacity follows covariates and chance. The stock starts at a free size.
functions {
#include functions/priors.stan
#include functions/lognormal.stan
#include functions/counts.stan

  // Births and deaths for each animal, at x = N / capacity. `theta` is packed below.
  real birth_rate(real x, int year, vector theta) {
    return theta[1] * inv_logit(theta[2] + theta[3] * x);
  }

  real death_rate(real x, int year, vector theta) {
    return -expm1(-exp(theta[4] + theta[5] * x));
  }

  real next_number(real N, real caught, real births, real deaths) {
    return fmax(N * (1 + births - deaths) - caught, 1e-3);
  }
}
data {
  int<lower=2> n_years;
  vector<lower=0>[n_years] catches;
  int n_covariates; // @default []
  matrix[n_years, n_covariates] covariates;

  int n_abundance;
  array[n_abundance] int abundance_year;
  vector[n_abundance] abundance_estimate; // @unit animals
  vector[n_abundance] abundance_cv, abundance_fitted;

  int n_calves;
  array[n_calves] int calves_year;
  vector<lower=1e-9>[n_calves] calves_estimate; // @unit animals
  vector[n_calves] calves_cv, calves_fitted;

  int n_strandings, n_strandings_period;
  array[n_strandings] int strandings_year;
  array[n_strandings] int strandings_period; // each has its own chance of finding one @default all
  array[n_strandings] int<lower=0> strandings_count;
  vector[n_strandings] strandings_fitted;

  real<lower=0> most_births; // for each animal in a year @default 0.2
  vector[prior_size()] K_prior; // @range 1 1e12
  vector[prior_size()] start_prior; // animals in the first year @range 1 1e12
  vector[prior_size()] r_prior; // births less deaths, in a very small stock @range 0 2
  vector[prior_size()] least_deaths_prior; // a share a year, in a very small stock @range 0 1
  vector[prior_size()] birth_response_prior; // @range 0 1 @default beta(2, 2)
  vector[prior_size()] capacity_sd_prior; // @range 0 2 @default normal(0, 0.2) T[0, ]
  array[n_covariates] vector[prior_size()] effect_prior; // @default normal(0, 0.3)
  array[n_strandings_period] vector[prior_size()] found_prior; // @range 0 1
  // ... @default loguniform(0.0001, 1)

  int future_start, n_future, future_shocks;
  vector[n_future] future_catch;
  matrix[n_future, n_covariates] future_covariates;
}
transformed data {
  if (prior_upper(r_prior) + prior_upper(least_deaths_prior) > most_births) {
    reject("the priors let r and least_deaths add up to more than settings.most_births, ",
           most_births, "; raise that, or cut the priors with T[, upper]");
  }
}
parameters {
  real<lower=prior_lower(K_prior), upper=prior_upper(K_prior)> K; // @headline
  real<lower=prior_lower(start_prior), upper=prior_upper(start_prior)>
      N_start; // Abundance in the first year @unit animals @scale log
  real<lower=prior_lower(r_prior), upper=prior_upper(r_prior)> r; // Growth rate r @headline
  real<lower=prior_lower(least_deaths_prior), upper=prior_upper(least_deaths_prior)>
      least_deaths; // Death rate of a very small stock @unit per year
  real<lower=prior_lower(birth_response_prior), upper=prior_upper(birth_response_prior)>
      birth_response; // Share of the fall in growth that is in births
  real<lower=prior_lower(capacity_sd_prior), upper=prior_upper(capacity_sd_prior)>
      capacity_sd; // SD of the log of capacity @scale log @headline
  vector<lower=prior_lowers(effect_prior), upper=prior_uppers(effect_prior)>[n_covariates]
      effect; // Effect on the log of capacity @headline
  vector<lower=prior_lowers(found_prior), upper=prior_uppers(found_prior)>[n_strandings_period]
      found; // Share of the dead that are found @scale logit
  vector[n_years] deviation; // @random
}
transformed parameters {
  // The curves pass through the rates of a very small stock, and meet at K.
  vector[5] theta; // @hidden
  {
    real at_K = least_deaths + (1 - birth_response) * r;
    real a = logit((least_deaths + r) / most_births);
    real g = log(-log1m(least_deaths));
    theta = [most_births, a, logit(at_K / most_births) - a, g, log(-log1m(at_K)) - g]';
  }
  vector[n_years] capacity
      = K * exp(covariates * effect + capacity_sd * deviation); // Capacity @unit animals @scale log
      // ... @figure
  vector[n_years] N; // @headline
  vector[n_years] births; // Births for each animal @figure
  vector[n_years] deaths; // Natural deaths for each animal @figure
  N[1] = N_start;
  for (y in 1:n_years) {
    births[y] = birth_rate(N[y] / capacity[y], y, theta);
    deaths[y] = death_rate(N[y] / capacity[y], y, theta);
    if (y < n_years) {
      N[y + 1] = next_number(N[y], catches[y], births[y], deaths[y]);
    }
  }

  vector[n_abundance] abundance_expected = N[abundance_year];
  vector[n_abundance] abundance_sigma = sqrt(log1p(square(abundance_cv)));
  vector[n_abundance] abundance_log_lik
      = log_normal_terms(abundance_estimate, abundance_expected, abundance_sigma);

  vector[n_calves] calves_expected = (N .* births)[calves_year];
  vector[n_calves] calves_sigma = sqrt(log1p(square(calves_cv)));
  vector[n_calves] calves_log_lik
      = log_normal_terms(calves_estimate, calves_expected, calves_sigma);

  vector[n_strandings] strandings_expected
      = found[strandings_period] .* (N .* deaths)[strandings_year];
  vector[n_strandings] strandings_log_lik = poisson_terms(strandings_count, strandings_expected);
}
model {
  target += prior_log_density(K, K_prior) + prior_log_density(N_start, start_prior);
  target += prior_log_density(r, r_prior) + prior_log_density(least_deaths, least_deaths_prior);
  target += prior_log_density(birth_response, birth_response_prior);
  target += prior_log_density(capacity_sd, capacity_sd_prior);
  target += priors_log_density(effect, effect_prior) + priors_log_density(found, found_prior);
  deviation ~ std_normal();
  target += dot_product(abundance_fitted, abundance_log_lik);
  target += dot_product(calves_fitted, calves_log_lik);
  target += dot_product(strandings_fitted, strandings_log_lik);
}
generated quantities {
  vector[n_years] depletion = N / K; // @headline
  int has_gone = min(N) < 1; // @warning In some draws the catches pass the stock, which is then
  // ... held just above zero

  vector[n_abundance] abundance_rep = log_normal_values_rng(abundance_expected, abundance_sigma);
  vector[n_calves] calves_rep = log_normal_values_rng(calves_expected, calves_sigma);
  array[n_strandings] int strandings_rep = poisson_values_rng(strandings_expected);

  vector[n_future] projected_catch;
  vector[n_future + 1] projected_abundance = rep_vector(N[future_start], n_future + 1);
  for (y in 1:n_future) {
    int year = future_start + y - 1;
    real now = projected_abundance[y];
    real shock = future_shocks * capacity_sd * normal_rng(0, 1);
    real x = now / (K * exp(dot_product(future_covariates[y], effect) + shock));
    real born = birth_rate(x, year, theta);
    real died = death_rate(x, year, theta);
    projected_catch[y] = fmin(future_catch[y], next_number(now, 0, born, died));
    projected_abundance[y + 1] = next_number(now, projected_catch[y], born, died);
  }
  vector[n_future + 1] projected_depletion = projected_abundance / K;
}
