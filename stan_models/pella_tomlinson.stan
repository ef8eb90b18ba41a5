// The Pella-Tomlinson model, fitted by the backwards method of Johnston & Butterworth (2006): the
// priors are on r and on numbers in one year, and K is solved for. Equation numbers are those of
// the paper's appendix. The yearly step is next_numbers, in functions/production.stan.
// A vector of parameters is empty unless the study gives it a prior.
functions {
#include functions/edition_3.stan
#include functions/clamps.stan
#include functions/priors.stan
#include functions/production.stan
#include functions/surveys.stan
#include functions/correlated_surveys.stan
#include pella_tomlinson/solvers.stan
}
data {
#include pella_tomlinson/data.stan
}
transformed data {
#include pella_tomlinson/transformed_data.stan
}
parameters {
  real<lower=prior_lower(r_prior), upper=prior_upper(r_prior)> r; // Intrinsic growth rate r
  // ... @unit per year
  real<lower=log_pinned_bounds[1], upper=log_pinned_bounds[2]> log_N_pinned;
  // ... Log of abundance in the pinned year @hidden
  vector<lower=prior_lowers(shape_prior), upper=prior_uppers(shape_prior)>[n_shape] free_shape;
  // ... @hidden
  // Catches.
  vector<lower=prior_lowers(position_prior), upper=prior_uppers(position_prior)>[n_ranges]
      catch_position; // Position in the catch range @scale logit
  vector<lower=prior_lowers(loss_prior), upper=prior_uppers(loss_prior)>[n_losses] loss_factor;
  // ... Struck-and-lost factor @scale log
  // Surveys. q_departure is that of log q from its best value, in standard errors.
  vector<lower=prior_lowers(additional_prior), upper=prior_uppers(additional_prior)>[n_additional]
      additional_cv; // Additional CV @scale log
  vector<lower=prior_lowers(index_sd_prior), upper=prior_uppers(index_sd_prior)>[n_integrated]
      free_index_sd; // @hidden
  vector<lower=prior_lowers(q_prior), upper=prior_uppers(q_prior)>[n_q] free_q; // @hidden
  vector[n_departures] q_departure; // @hidden
  // A start below K, a K that changes, and process error (Romero et al. 2022).
  vector<lower=prior_lowers(initial_prior), upper=prior_uppers(initial_prior)>[n_initial]
      free_start; // @hidden
  vector<lower=prior_lowers(ratio_prior), upper=prior_uppers(ratio_prior)>[n_ratios] capacity_ratio;
  // ... K over the first K @scale log
  vector<lower=prior_lowers(process_prior), upper=prior_uppers(process_prior)>[n_process]
      free_noise; // @hidden
  vector[n_process * (n_years - 1)] standard_shock; // Process deviation, in SDs @hidden
}
transformed parameters {
  vector[0] error_shape = rep_vector(0, 0); // see functions/surveys.stan

  // Dynamics: equation 1, with the K that takes the stock through its pinned numbers.
  real shape = n_shape ? (prior_is_on_msyl ? shape_for_msyl(free_shape[1]) : free_shape[1])
                       : fixed_shape; // Shape @scale log
  real initial_depletion = n_initial ? free_start[1] : 1; // Depletion in the first year
  // ... @unit share of K @range 0 inf
  real process_sd = n_process ? (prior_is_on_variance ? sqrt(free_noise[1]) : free_noise[1]) : 0;
  // ... SD of the process error @unit log scale
  vector[n_years - 1] log_shock = rep_vector(0, n_years - 1); // Process deviation @unit log scale
  vector[n_all_years] K_ratio = rep_vector(1, n_all_years); // @hidden
  vector[n_years] removals = rep_vector(0, n_years); // Animals killed @unit animals @range 0 inf
  // ... @file
  real K; // Carrying capacity K @unit animals @scale log
  vector[n_years] N; // Abundance @unit animals @scale log
  if (n_process) {
    log_shock = process_sd * standard_shock;
  }
  if (n_ratios) {
    K_ratio += through_change * (capacity_ratio - head(append_row(1, capacity_ratio), n_ratios));
  }
  for (part in 1:n_parts) {
    real share = part_range[part] ? catch_position[part_range[part]] : 1;
    real loss = part_loss[part] ? loss_factor[part_loss[part]] : 1;
    removals += share * loss * col(catch_parts, part);
  }
  {
    real log_size = log_N_pinned - log1p(sum(head(removals, pinned_year)));
    vector[n_years] guess
        = guess_shares(r, log_size, guess_ranges, guess_terms, guess_weights, guess_paths);
    real goal = exp(log_N_pinned);
    vector[n_years + 1] solved
        = solve_backwards(guess, goal, pinned_year, initial_depletion, removals, K_ratio, log_shock,
                          r, shape, depensation, solver_steps, may_overshoot, step_is_edited);
    K = solved[1];
    N = tail(solved, n_years);
  }
  real N_min = min(head(N, future_start)); // Lowest abundance @unit animals @scale log
  real log_N_target = log_N_pinned; // Log of abundance in the target year @file
  real log_N_inside = log_N_pinned; // The nearest value that the target's prior allows @hidden
  if (pinned_year < target_year) {
    log_N_target = log(fmax(N[target_year], least_numbers));
    log_N_inside = within(log_N_target, log_target_bounds);
  }

  // Absolute estimates: equation 6.
  vector[n_abundance] abundance_expected = fmax(N[abundance_year], least_numbers);
  vector[n_abundance] abundance_sigma
      = sd_of_log(abundance_cv, append_row(0, additional_cv)[abundance_extra], sd_is_exact);
  vector[n_abundance] abundance_log_lik
      = correlated_log_density(abundance, abundance_expected, abundance_sigma, error_shape,
                               abundance_covariance, abundance_correlated);

  // Indices: equations 2 to 5. The paper puts q and sigma at their maximum likelihood values.
  vector[n_series] q; // Catchability q @scale log
  vector[n_index] index_expected = fmax(N[index_year], least_numbers);
  vector[n_index] index_sigma
      = sd_of_log(index_cv, append_row(0, additional_cv)[index_extra], sd_is_exact);
  for (s in 1:n_series) {
    int first = series_first[s];
    int used = series_last_used[s];
    int last = series_last[s];
    vector[used - first + 1] log_ratio = log(index_value[first:used] ./ index_expected[first:used]);
    real log_q = best_mean(log_ratio, index_sigma[first:used],
                           index_covariance[first:used, first:used], index_correlated);
    if (series_q[s]) {
      log_q = log(free_q[series_q[s]]);
    }
    if (series_integrated[s]) {
      index_sigma[first:last] = rep_vector(free_index_sd[series_integrated[s]], last - first + 1);
    } else if (error_is_estimated[s]) {
      real variance = mean(square(log_ratio - log_q)) + 1e-16;
      index_sigma[first:last] = rep_vector(sqrt(variance), last - first + 1);
    }
    if (series_departure[s]) {
      log_q += q_departure[series_departure[s]] * index_sigma[first] / sqrt(used - first + 1);
    }
    q[s] = exp(log_q);
    index_expected[first:last] = q[s] * index_expected[first:last];
  }
  vector[n_index] index_log_lik
      = correlated_log_density(index_value, index_expected, index_sigma, error_shape,
                               index_covariance, index_correlated);
}
model {
  target += sum(abundance_weight .* abundance_log_lik);
  target += sum(index_weight .* index_log_lik);

  target += prior_log_density(r, r_prior);
  target += prior_log_density(exp(log_N_inside), target_prior) + with_jacobians * log_N_pinned;
  if (with_jacobians && pinned_year < target_year) {
    // The Jacobian, which keeps that prior on the target year.
    vector[n_years] rise = rise_with_K(N, removals, K, r, shape, depensation);
    target += log(rise[target_year] / rise[pinned_year]);
  }
  target += priors_log_density(free_shape, shape_prior);
  target += priors_log_density(catch_position, position_prior);
  target += priors_log_density(loss_factor, loss_prior);
  target += priors_log_density(additional_cv, additional_prior);
  target += priors_log_density(free_index_sd, index_sd_prior);
  target += priors_log_density(free_q, q_prior);
  target += priors_log_density(free_start, initial_prior);
  target += priors_log_density(capacity_ratio, ratio_prior);
  target += priors_log_density(free_noise, process_prior);
  target += -0.5 * dot_self(standard_shock);
  for (s in 1:n_series) {
    if (with_jacobians && series_departure[s]) {
      target += log(index_sigma[series_first[s]]); // which makes log q flat
    }
  }

  // NUTS would diverge on a wall. These penalties are zero within the priors, and draws outside
  // are dropped afterwards, so the posterior is exact.
  real fewest = min_population > 0 ? N_min : N[future_start]; // a stock that dies out stays so
  target += -0.5 * square(fmax(min_population - fewest, 0) / floor_softness);
  target += -0.5 * square((log_N_target - log_N_inside) / 0.05);
}
generated quantities {
  // Reference points, at the K of the year after the data.
  vector[n_years] capacity = K * head(K_ratio, n_years); // Carrying capacity @unit animals
  // ... @scale log
  real MSYL; // MSY level @unit share of K @scale logit
  real MSY; // Maximum sustainable yield @unit animals per year @scale log
  {
    vector[2] best = maximum_yield(capacity[future_start], r, shape, depensation);
    MSYL = best[1];
    MSY = best[2];
  }
  real MSYR = MSY / (MSYL * capacity[future_start]); // MSY rate @unit per year @range 0 inf

  vector[n_abundance] abundance_rep = correlated_rng(
      abundance_expected, abundance_sigma, error_shape, abundance_covariance, abundance_correlated);
  vector[n_index] index_rep = correlated_rng(
      index_expected, index_sigma, error_shape, index_covariance, index_correlated);

  // The projection. A catch that would leave less than nothing is cut to what empties the stock.
  vector[n_future] projected_catch;
  vector[n_future + 1] projected_abundance;
  projected_abundance[1] = fmax(N[future_start], 0);
  for (year in 1:n_future) {
    vector[2] now = rep_vector(projected_abundance[year], 2);
    vector[2] limit = rep_vector(K * K_ratio[future_start + year - 1], 2);
    vector[2] next = next_numbers(now, [0, future_catch[year]]', limit, r, shape, depensation);
    real possible = fmin(fmax(next[1], 0) / fmax(next[1] - next[2], 1e-200), 1);
    projected_catch[year] = possible * future_catch[year];
    real shock = exp(future_shocks * process_sd * normal_rng(0, 1));
    projected_abundance[year + 1] = fmax(next[2], 0) * shock;
  }
  vector[n_future + 1] projected_depletion
      = projected_abundance ./ (K * segment(K_ratio, future_start, n_future + 1));

#include pella_tomlinson/reporting.stan
}
