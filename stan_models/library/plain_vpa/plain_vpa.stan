// ADAPT-VPA with yearly area proportions: Mori & Butterworth (2005). Equation numbers are those of
// Mori, Butterworth & Kitakado (2006). The catches are known, so natural mortality and one number
// for each cohort fix all numbers at age.
functions {
#include functions/priors.stan
#include functions/lognormal.stan
#include functions/counts.stan
#include functions/area_proportions.stan
#include functions/virtual_population.stan

  // Equation 1: the animals of each age that live to next year. The fit and the projection both
  // call it. `year` counts from 1, and `theta` is packed below.
  vector survivors(vector N, vector caught, int year, vector theta) {
    real M = theta[1];
    return (N - caught) * exp(-M);
  }
}
data {
  int<lower=2> n_years, n_ages;
  int<lower=1> n_fleets; // each with its own selectivity @default ["all"]
  int<lower=1> n_areas; // together they hold the whole stock @default ["all"]
  array[n_ages] int ages; // of each group, its youngest
  int max_age; // no animal outlives it
  int<lower=ages[2], upper=max_age> oldest_fitted_age;
  matrix<lower=0>[n_years, n_ages] catches;

  int<lower=1> n_aged; // Ages of the catch
  array[n_aged] int aged_year, aged_fleet;
  matrix<lower=0>[n_aged, n_ages] aged_count;
  array[n_fleets] int youngest_age; // that is fitted
  array[n_fleets] int full_age; // from which selectivity is 1
  vector<lower=1e-6>[n_fleets] overdispersion; // effective sample size over number aged @default 1

  int<lower=1> n_abundance;
  array[n_abundance] int abundance_year, abundance_area;
  vector[n_abundance] abundance_estimate; // @unit animals
  vector[n_abundance] abundance_cv, abundance_fitted;
  real<lower=0> u1; // Dirichlet parameter of the first area; 0 to estimate their sum @default 0

  real<lower=1e-4> smoothing; // SD of second differences of log recruitment @default 0.3
  int<lower=1> recent_cohorts; // whose geometric mean later cohorts take @default 10
  vector[prior_size()] M_prior; // natural mortality, per year @range 0 3
  array[n_fleets] vector[prior_size()] step_prior; // @range 0 100 @default uniform(0, 1)
  array[(n_areas > 1) * (u1 == 0)] vector[prior_size()]
      concentration_prior; // @range 0.01 1e6 @default lognormal(log(30), 1.5)
  int with_jacobians;

  int future_start, n_future;
  vector[n_future] future_catch;
}
transformed data {
  int n_single = max_age - ages[1] + 1;
  array[n_single] int age = linspaced_int_array(n_single, ages[1], max_age);
  matrix[n_ages, n_single] groups = age_groups(ages, oldest_fitted_age, max_age);
  int n_cohorts = n_years + oldest_fitted_age - ages[1];
  matrix[n_single, n_years] caught = catch_at_single_ages(catches, groups, n_cohorts);

  matrix[n_single, n_fleets] is_young;
  matrix[n_fleets, n_ages] is_fitted;
  for (f in 1:n_fleets) {
    is_young[:, f] = is_between(age, 0, full_age[f] - 1);
    is_fitted[f] = fitted_groups(ages, f, youngest_age[f], full_age[f], oldest_fitted_age);
  }
  vector[n_single] is_fished = is_between(age, youngest_age[n_fleets], max_age);
  matrix[n_aged, n_ages] counted = aged_count .* is_fitted[aged_fleet];
  vector[n_aged] n_counted = counted * rep_vector(1, n_ages);
  matrix[n_aged, n_ages] effective = diag_pre_multiply(overdispersion[aged_fleet], counted);
  vector[n_aged] effective_size = overdispersion[aged_fleet] .* n_counted;
  array[n_aged] int n_drawn = whole_sizes(effective_size);
  int n_seen = 0; // cohorts, to the last in a sample
  for (i in 1:n_aged) {
    n_seen = max(n_seen, aged_year[i] + oldest_fitted_age - youngest_age[aged_fleet[i]]);
  }
  int n_recent = min(recent_cohorts, n_seen);

  array[n_years] int place = places_among(abundance_year, n_years);
  int n_surveyed = max(place);
  array[n_abundance] int cell = surveyed_cells(place[abundance_year], abundance_area, n_areas, u1);
  // Sizes amid the surveys hardly depend on M, and sizes at recruitment do.
  vector[n_seen] years_to_surveys = mean(to_vector(abundance_year)) + n_cohorts - n_years
                                    - linspaced_vector(n_seen, 1, n_seen);
  real typical = 1 + max(catches * rep_vector(1, n_ages));
}
parameters {
  real<lower=prior_lower(M_prior), upper=prior_upper(M_prior)>
      M; // Natural mortality @unit per year @scale log @headline
  vector[n_seen] log_uncaught; // @hidden
  vector<lower=prior_lowers(step_prior), upper=prior_uppers(step_prior)>[n_fleets]
      step; // Selectivity of the young @scale log
  vector[n_areas - 1] log_ratio; // of each area's mean proportion to the last's @hidden
  vector[n_surveyed * (n_areas - 1)] departure; // from that, in each year with a survey @hidden
  vector<lower=prior_lowers(concentration_prior),
         upper=prior_uppers(concentration_prior)>[size(concentration_prior)] free_u; // @hidden
}
transformed parameters {
  vector[1] theta = [M]'; // @hidden
  vector[n_seen] uncaught = typical * exp(log_uncaught + M * years_to_surveys); // @hidden
  vector[n_years + oldest_fitted_age - ages[1]] recruits
      = recruits_needed(caught, n_cohorts, theta); // Recruits @scale log @earlier @figure
  recruits[1:n_seen] += uncaught;
  real recent_recruits = exp(mean(tail(log(head(recruits, n_seen)), n_recent))); // @scale log
  recruits += append_row(rep_vector(0, n_seen), rep_vector(recent_recruits, n_cohorts - n_seen));
  matrix[n_single, n_years] numbers = numbers_forwards(recruits, caught, theta); // @hidden
  vector[n_years] N = (rep_row_vector(1, n_single) * numbers)'; // @headline

  // Equations 9 to 11: the ages of the catch are multinomial.
  matrix[n_single, n_fleets] selectivity = 1 + diag_post_multiply(is_young, step - 1); // @hidden
  matrix[n_aged, n_ages] shares // @hidden
      = row_shares((groups * (numbers[:, aged_year] .* selectivity[:, aged_fleet]))'
                   .* is_fitted[aged_fleet]);
  vector[n_aged] aged_log_lik = multinomial_terms(effective, shares);

  // Equations 16 to 20: each year's proportions are Dirichlet. `spread` spares NUTS a funnel.
  vector[n_areas] mean_proportion = softmax(append_row(log_ratio, 0)); // @scale logit
  real concentration = sum(free_u) + u1 / mean_proportion[1] + (n_areas == 1); // @scale log
  real spread = 2 * inv_sqrt(concentration + 25); // @hidden
  matrix[n_surveyed, n_areas] proportion // @hidden
      = proportions_around(mean_proportion, spread * departure, n_surveyed);

  // Equations 5, 7 and 14.
  vector[n_abundance] abundance_expected = N[abundance_year] .* to_vector(proportion)[cell];
  vector[n_abundance] abundance_sigma = abundance_cv;
  vector[n_abundance] abundance_log_lik
      = log_normal_terms(abundance_estimate, abundance_expected, abundance_sigma);
}
model {
  vector[n_seen] log_recruits = log(head(recruits, n_seen));
  target += sum(aged_log_lik) + dot_product(abundance_fitted, abundance_log_lik);
  target += smoothing_log_density(log_recruits, smoothing);
  target += -dirichlet_penalty(proportion, concentration * mean_proportion);
  target += prior_log_density(M, M_prior) + priors_log_density(step, step_prior);
  target += priors_log_density(free_u, concentration_prior);
  if (with_jacobians) { // priors flat on log recruitment and on the proportions
    target += sum(log(uncaught) - log_recruits);
    target += sum(log(mean_proportion)) + sum(log(proportion)) + rows(departure) * log(spread);
  }
}
generated quantities {
  int needs_u1 // @warning mle cannot estimate the concentration: give settings.u1, or use nuts
      = rows(free_u) * (1 - with_jacobians);
  vector[n_aged] aged_size = effective_size; // @hidden
  matrix[n_aged, n_ages] aged_expected = shares .* rep_matrix(n_counted, n_ages);
  matrix[n_aged, n_ages] aged_rep = effective_samples_rng(aged_expected, n_drawn);
  vector[n_abundance] abundance_rep = log_normal_values_rng(abundance_expected, abundance_sigma);

  // The last fleet takes the catch. Recruitment does not answer to the size of the stock.
  vector[n_future] projected_catch;
  vector[n_future + 1] projected_abundance = rep_vector(N[future_start], n_future + 1);
  {
    vector[n_single] now = col(numbers, future_start);
    vector[n_single] fished = col(selectivity, n_fleets) .* is_fished;
    for (y in 1:n_future) {
      vector[n_single] taken = catch_by_selectivity(now, fished, future_catch[y]);
      now = next_numbers(now, taken, recent_recruits, future_start + y - 1, theta);
      projected_catch[y] = sum(taken);
      projected_abundance[y + 1] = sum(now);
    }
  }
}
