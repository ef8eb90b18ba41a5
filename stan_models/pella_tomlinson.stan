// The Pella-Tomlinson model, fitted by the backwards method of Johnston & Butterworth (2006):
// the priors are on r and on numbers in one recent year, and K is solved for.
// Equation numbers are those of the paper's appendix. Years are positions: 1 is the first year.
functions {
#include functions/priors.stan
#include functions/production.stan
}
data {
  int<lower=1> n_years;
  int<lower=1> first_catch;                    // the stock is at K until this year
  real<lower=0> fixed_shape;                   // mu in the paper; unused if the shape has a prior
  real<lower=0> depensation;                   // x in the paper; 0 for none
  real<lower=0> min_population;                // the floor
  real<lower=0> floor_softness;                // in animals; see the model block

  // Catches come in parts. Each may be scaled by the position between a low and a high series,
  // and by a struck-and-lost factor.
  int<lower=1> n_parts;
  matrix[n_years, n_parts] catch_parts;
  int<lower=0> n_ranges;
  array[n_parts] int<lower=0, upper=n_ranges> part_range;   // 0 for none
  int<lower=0> n_losses;
  array[n_parts] int<lower=0, upper=n_losses> part_loss;    // 0 for none

  // Estimates of absolute abundance.
  int<lower=1> n_abundance;
  array[n_abundance] int<lower=1, upper=n_years> abundance_year;
  vector<lower=0>[n_abundance] abundance;
  vector<lower=0>[n_abundance] abundance_cv;
  vector[n_abundance] abundance_weight;        // 1 if fitted, 0 if only predicted

  // Indices of relative abundance, in order of series and then year.
  int<lower=0> n_index;
  array[n_index] int<lower=1, upper=n_years> index_year;
  vector<lower=0>[n_index] index_value;
  vector<lower=0>[n_index] index_cv;           // all 1 in a series whose error is estimated
  vector[n_index] index_weight;                // 1 if fitted, 0 if only predicted
  int<lower=0> n_series;
  array[n_series] int series_first;            // its first and last row
  array[n_series] int series_last;
  array[n_series] int series_last_used;        // rows after this do not inform its q and sigma
  array[n_series] int error_is_estimated;      // by the paper's formula
  int<lower=0> n_integrated;                   // series whose q and sigma are parameters
  array[n_series] int<lower=0, upper=n_integrated> series_integrated;   // 0 for the others
  int<lower=0, upper=1> flat_in_log_q;         // 0 under maximum likelihood
  int<lower=0> n_additional;
  array[n_series] int<lower=0, upper=n_additional> series_additional;   // 0 for none

  // Priors, packed as functions/priors.stan describes.
  vector[prior_size()] r_prior;
  int<lower=0, upper=1> n_shape;
  array[n_shape] vector[prior_size()] shape_prior;
  array[n_ranges] vector[prior_size()] position_prior;
  array[n_losses] vector[prior_size()] loss_prior;
  array[n_additional] vector[prior_size()] additional_prior;
  array[n_integrated] vector[prior_size()] index_sd_prior;
  int<lower=1, upper=n_years> target_year;
  vector[2] log_target_bounds;                 // the estimate, give or take 4 CVs in the paper

  // The solver's first guess at log K, as a smooth surface over r and log_N_target.
  vector[2] guess_r_range;
  int<lower=1> n_guess_r;
  int<lower=1> n_guess_target;
  matrix[n_guess_r, n_guess_target] guess_surface;
  int<lower=1> solver_steps;

  // Depletions at which to report the growth curve.
  int<lower=0> n_levels;
  vector[n_levels] levels;

  // A projection: catches wanted from future_start on.
  int<lower=1, upper=n_years> future_start;
  int<lower=0> n_future;
  vector<lower=0>[n_future] future_catch;
}
transformed data {
  vector[n_abundance] log_abundance = log(abundance);
  vector[n_index] log_index = log(index_value);
  real least_numbers = 1e-9 * min(abundance);  // keeps logs defined if a stock collapses
}
parameters {
  real<lower=prior_lower(r_prior), upper=prior_upper(r_prior)> r;
  real<lower=log_target_bounds[1], upper=log_target_bounds[2]> log_N_target;
  vector<lower=prior_lowers(shape_prior), upper=prior_uppers(shape_prior)>[n_shape] free_shape;
  vector<lower=prior_lowers(position_prior), upper=prior_uppers(position_prior)>[n_ranges]
    catch_position;
  vector<lower=prior_lowers(loss_prior), upper=prior_uppers(loss_prior)>[n_losses] loss_factor;
  vector<lower=prior_lowers(additional_prior), upper=prior_uppers(additional_prior)>[n_additional]
    additional_cv;
  vector<lower=prior_lowers(index_sd_prior), upper=prior_uppers(index_sd_prior)>[n_integrated]
    free_index_sd;
  vector[n_integrated] q_departure;            // of log q from its best value, in standard errors
}
transformed parameters {
  real shape = fixed_shape;
  vector[n_years] removals = rep_vector(0, n_years);
  real K;
  vector[n_years] N;
  real N_min;
  vector[n_series] q;
  vector[n_abundance] abundance_expected;
  vector[n_abundance] abundance_log_lik;
  vector[n_index] index_expected;
  vector[n_index] index_sigma;
  vector[n_index] index_log_lik;

  if (n_shape == 1) {
    shape = free_shape[1];
  }
  for (part in 1:n_parts) {
    real share = part_range[part] > 0 ? catch_position[part_range[part]] : 1;
    real loss = part_loss[part] > 0 ? loss_factor[part_loss[part]] : 1;
    removals += share * loss * col(catch_parts, part);
  }

  // The backwards method, then equation 1 forwards.
  {
    real log_guess = dot_product(
      chebyshev(r, guess_r_range[1], guess_r_range[2], n_guess_r),
      guess_surface
      * chebyshev(log_N_target, log_target_bounds[1], log_target_bounds[2], n_guess_target));
    real goal = exp(log_N_target);
    vector[target_year - first_catch] before_target
      = segment(removals, first_catch, target_year - first_catch);
    K = solve_capacity(exp(log_guess), goal, r, shape, depensation, before_target, solver_steps);
  }
  N = trajectory(K, r, shape, depensation, removals, first_catch);
  N_min = min(N);

  // Absolute estimates: equation 6.
  for (i in 1:n_abundance) {
    abundance_expected[i] = fmax(N[abundance_year[i]], least_numbers);
    abundance_log_lik[i] = normal_lpdf(log_abundance[i] | log(abundance_expected[i]),
                                       abundance_cv[i]);
  }

  // Indices: equations 2 to 5. The paper puts q and sigma at their maximum likelihood values.
  for (s in 1:n_series) {
    int first = series_first[s];
    int last = series_last[s];
    int n_used = series_last_used[s] - first + 1;
    real additional = series_additional[s] > 0 ? additional_cv[series_additional[s]] : 0;
    vector[last - first + 1] numbers = fmax(N[index_year[first:last]], least_numbers);
    vector[last - first + 1] variances = square(index_cv[first:last]) + square(additional);
    vector[n_used] log_ratio = head(log_index[first:last] - log(numbers), n_used);
    vector[n_used] precision = inv(head(variances, n_used));
    real log_q = dot_product(precision, log_ratio) / sum(precision);
    if (series_integrated[s] > 0) {
      real sigma = free_index_sd[series_integrated[s]];
      log_q += q_departure[series_integrated[s]] * sigma / sqrt(n_used);
      variances = rep_vector(square(sigma), last - first + 1);
    } else if (error_is_estimated[s]) {
      variances = rep_vector(dot_self(log_ratio - log_q) / n_used + 1e-16, last - first + 1);
    }
    q[s] = exp(log_q);
    index_expected[first:last] = q[s] * numbers;
    index_sigma[first:last] = sqrt(variances);
  }
  for (i in 1:n_index) {
    index_log_lik[i] = normal_lpdf(log_index[i] | log(index_expected[i]), index_sigma[i]);
  }
}
model {
  // log_N_target is uniform between its bounds.
  target += prior_log_density(r, r_prior);
  target += priors_log_density(free_shape, shape_prior);
  target += priors_log_density(catch_position, position_prior);
  target += priors_log_density(loss_factor, loss_prior);
  target += priors_log_density(additional_cv, additional_prior);
  target += priors_log_density(free_index_sd, index_sd_prior);
  target += flat_in_log_q * sum(log(free_index_sd));   // the Jacobian of q_departure

  target += sum(abundance_weight .* abundance_log_lik);
  target += sum(index_weight .* index_log_lik);

  // NUTS would diverge on a hard floor. This penalty is zero above the floor, and draws below it
  // are dropped afterwards, so the posterior is exact.
  target += -0.5 * square(fmax(min_population - N_min, 0) / floor_softness);
}
generated quantities {
  real depletion_min = N_min / K;
  real MSYL = (1 + shape) ^ (-1 / shape);
  real MSYR = growth_rate(MSYL, r, shape, depensation);
  real MSY = MSYR * MSYL * K;
  vector[n_years] depletion = N / K;
  vector[n_series] index_sd;
  vector[1 + n_series] nll;
  vector[n_levels] growth_per_animal;
  vector[n_levels] net_growth;                 // as a share of K
  int above_floor = N_min >= min_population;
  real solver_miss = N[target_year] / exp(log_N_target) - 1;
  vector[n_abundance] abundance_sigma = abundance_cv;
  vector[n_abundance] abundance_rep;
  vector[n_index] index_rep;
  vector[n_future] projected_catch;
  vector[n_future + 1] projected_abundance;
  vector[n_future + 1] projected_depletion;

  nll[1] = -sum(abundance_weight .* abundance_log_lik);
  for (s in 1:n_series) {
    int first = series_first[s];
    int last = series_last[s];
    index_sd[s] = sqrt(mean(square(index_sigma[first:last])));
    nll[1 + s] = -dot_product(index_weight[first:last], index_log_lik[first:last]);
  }
  for (i in 1:n_levels) {
    growth_per_animal[i] = growth_rate(levels[i], r, shape, depensation);
    net_growth[i] = levels[i] * growth_per_animal[i];
  }
  for (i in 1:n_abundance) {
    abundance_rep[i] = lognormal_rng(log(abundance_expected[i]), abundance_cv[i]);
  }
  for (i in 1:n_index) {
    index_rep[i] = lognormal_rng(log(index_expected[i]), index_sigma[i]);
  }

  projected_abundance[1] = fmax(N[future_start], 0);
  for (year in 1:n_future) {
    real available = fmax(next_numbers(projected_abundance[year], 0, K, r, shape, depensation), 0);
    projected_catch[year] = fmin(future_catch[year], available);
    projected_abundance[year + 1] = available - projected_catch[year];
  }
  projected_depletion = projected_abundance / K;
}
