// A Pella-Tomlinson stock-recruit curve whose carrying capacity changes over time, fitted to the
// recruitment from a VPA: equations 28 to 37 of Mori, Butterworth and Kitakado (2006).
//
// The stock starts at equilibrium in the first change year. From there it is projected with the
// model's own recruits and the known catches. Ages count from 1 at recruitment. The yearly step
// is the VPA's, and the curve is recruits_per_female, in functions/stock_recruitment.stan.
functions {
#include functions/edition_3.stan
#include functions/cohort_dynamics.stan
#include functions/searches.stan
#include functions/stock_recruitment.stan
}
data {
  int<lower=1> n_stocks;
  int<lower=2> n_years;
  int<lower=2> n_ages;
  int<lower=0> recruitment_lag;         // years from birth to recruitment
  int<lower=2, upper=n_ages> adult_age; // at first parturition
  array[n_stocks] vector<lower=0>[n_ages] natural_mortality;
  array[n_stocks] matrix<lower=0>[n_years, n_ages] catch_at_age;
  array[n_stocks] vector<lower=0>[n_years] vpa_recruits;
  array[n_stocks] vector<lower=0, upper=1>[n_years] is_fitted; // 1 where the VPA estimates them

  array[3] int<lower=1> change_year;   // y1, y2 and y3 of equation 34
  real<lower=0> shape;                 // z
  real<lower=0> sigma;                 // SD of the yearly steps in log K (equation 36)
  int<lower=0, upper=1> exact_balance; // 0 ignores the deaths at the last age, as equation 30 does
  real<lower=0> min_resilience;
  vector<lower=0>[n_stocks] max_resilience;
  vector[2] gamma_bounds;
}
transformed data {
  int start = change_year[1];
  int n_steps = n_years - start;
  vector[n_years] years = linspaced_vector(n_years, 1, n_years);
  array[n_years] int born;
  for (year in 1:n_years) {
    born[year] = max(year - recruitment_lag, 1);
  }

  // Equations 28, 30 and 31.
  vector[n_ages] adult_female
      = append_row(rep_vector(0, adult_age - 1), rep_vector(0.5, n_ages - adult_age + 1));
  array[n_stocks] vector[n_ages] unexploited; // numbers at age for each adult female
  vector[n_stocks] fecundity;                 // recruits for each adult female at K
  // The VPA's step, which is linear in numbers: (numbers - removed) .* survival.
  array[n_stocks] vector[n_ages] survival;
  array[n_stocks] matrix[n_years, n_ages] removed;
  for (s in 1:n_stocks) {
    survival[s] = yearly_survival(0, natural_mortality[s]);
    removed[s] = removals(catch_at_age[s], natural_mortality[s], survival[s]);
    unexploited[s] = unexploited_numbers(survival[s], adult_female);
    fecundity[s] = fecundity_at_capacity(unexploited[s], survival[s], exact_balance);
  }
  matrix[n_ages, n_ages] is_younger = younger_ages(n_ages);
}
parameters {
  vector<lower=min_resilience, upper=max_resilience>[n_stocks] A; // Resilience, A @scale log
  vector<lower=gamma_bounds[1], upper=gamma_bounds[2]>[n_stocks] gamma;
  // ... Curvature of the rise in K @scale log
  vector<lower=0>[n_stocks] K1; // @unit adult females @scale log
  vector<lower=0>[n_stocks] K2; // @unit adult females @scale log
  vector<lower=0>[n_stocks] K3; // @unit adult females @scale log
  array[n_stocks] vector[n_steps] K_step; // Step in log K, in units of sigma @hidden
}
transformed parameters {
  array[n_stocks] vector[n_years] K; // Carrying capacity @unit adult females @scale log
  array[n_stocks] vector[n_years] adult_females; // Adult females @unit adult females @scale log
  array[n_stocks] vector[n_years] model_recruits; // Modelled recruitment @unit animals @scale log
  vector[2] stock_recruit_nll = rep_vector(0, 2); // Stock-recruit objective @scale none
  for (s in 1:n_stocks) {
    // Equations 34 to 36.
    vector[n_years] capacity
        = carrying_capacity(years, change_year, K1[s], K2[s], K3[s], gamma[s])
          .* exp(sigma * append_row(rep_vector(0, start), cumulative_sum(K_step[s])));
    matrix[n_ages, n_years] history = numbers_by_curve(
        K1[s] * unexploited[s], start, rep_vector(0, 0), rep_vector(1, n_years), removed[s],
        survival[s], adult_female, born, capacity, fecundity[s], A[s], shape);
    vector[n_years] recruits = history[1]';
    K[s] = capacity;
    adult_females[s] = (adult_female' * history)';
    model_recruits[s] = recruits;
    // Equations 33 and 37.
    stock_recruit_nll += [dot_product(is_fitted[s], square(log(vpa_recruits[s] ./ recruits))),
                          0.5 * dot_self(K_step[s])]';
  }
}
model {
  target += -sum(stock_recruit_nll);
}
generated quantities {
  vector[n_stocks] K2_over_K1 = K2 ./ K1; // K2 / K1 @scale log
  vector[n_stocks] K3_over_K2 = K3 ./ K2; // K3 / K2 @scale log
  vector[n_stocks] MSYR; // MSY rate of all recruited animals @unit per year @range 0 1
  vector[n_stocks] MSYL; // MSY level of adults @unit share of K @range 0 1
  // The replacement line is the recruits that would keep each cohort's parents as they were.
  array[n_stocks] vector[n_years] parent_females; // Adult females at birth @unit animals
  // ... @range 0 inf @file
  array[n_stocks] vector[n_years] replacement; // Replacement line @unit animals @range 0 inf @file
  for (s in 1:n_stocks) {
    vector[2] best = reference_points(natural_mortality[s], adult_female, fecundity[s], A[s], shape,
                                      is_younger);
    MSYR[s] = best[1];
    MSYL[s] = best[2];
    parent_females[s] = adult_females[s, born];
    replacement[s] = fecundity[s] * parent_females[s];
  }
}
