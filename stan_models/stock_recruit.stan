// A Pella-Tomlinson stock-recruit curve whose carrying capacity changes over time, fitted to the
// recruitment from a VPA: equations 28 to 37 of Mori, Butterworth and Kitakado (2006).
//
// The stock starts at equilibrium in the first change year. From there it is projected with the
// model's own recruits and the known catches. Ages count from 1 at recruitment.
functions {
#include functions/cohorts.stan
#include functions/sustainable_yield.stan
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

  // How far each year after the start is through the first and the second change of equation 34.
  vector[n_steps] later_years = linspaced_vector(n_steps, start + 1, n_years);
  vector[n_steps] log_first_change = log(fmin((later_years - start) / (change_year[2] - start), 1));
  vector[n_steps] second_change
      = fmin(fmax((later_years - change_year[2]) / (change_year[3] - change_year[2]), 0), 1);

  // Equations 28, 30 and 31.
  vector[n_ages] adult_female
      = append_row(rep_vector(0, adult_age - 1), rep_vector(0.5, n_ages - adult_age + 1));
  array[n_stocks] vector[n_ages] unexploited; // numbers at age for each adult female
  vector[n_stocks] fecundity;                 // recruits for each adult female at K
  for (s in 1:n_stocks) {
    vector[n_ages] survival = survival_to_age(natural_mortality[s]);
    unexploited[s] = survival / dot_product(adult_female, survival);
    real outlived = unexploited[s, n_ages] * exp(-natural_mortality[s, n_ages]);
    fecundity[s] = unexploited[s, 1] - (1 - exact_balance) * outlived;
  }
}
parameters {
  vector<lower=min_resilience, upper=max_resilience>[n_stocks] A;
  vector<lower=gamma_bounds[1], upper=gamma_bounds[2]>[n_stocks] gamma;
  vector<lower=0>[n_stocks] K1;
  vector<lower=0>[n_stocks] K2;
  vector<lower=0>[n_stocks] K3;
  array[n_stocks] vector[n_steps] K_step; // in units of sigma
}
transformed parameters {
  array[n_stocks] vector[n_years] K;
  array[n_stocks] vector[n_years] adult_females;
  array[n_stocks] vector[n_years] model_recruits;
  vector[2] stock_recruit_nll = rep_vector(0, 2);
  for (s in 1:n_stocks) {
    // Equations 34 to 36.
    vector[n_years] capacity = append_row(
        rep_vector(K1[s], start),
        (K1[s] + (K2[s] - K1[s]) * exp(gamma[s] * log_first_change)
         + (K3[s] - K2[s]) * second_change)
        .* exp(sigma * cumulative_sum(K_step[s])));
    vector[n_ages] numbers = K1[s] * unexploited[s];
    vector[n_years] females = rep_vector(K1[s], n_years);
    vector[n_years] recruits = rep_vector(numbers[1], n_years);
    for (year in (start + 1):n_years) {
      int born = max(year - recruitment_lag, 1);
      vector[n_ages] escaped = fmax(numbers - catch_at_age[s, year - 1]', 0.001 * numbers);
      numbers = one_year_older(escaped, 0, natural_mortality[s]);
      females[year] = dot_product(adult_female, numbers);
      // Equation 32.
      recruits[year] = fecundity[s] * females[born]
                       * kept_positive(1 + A[s] * (1 - (females[born] / capacity[born]) ^ shape));
      numbers[1] = recruits[year];
    }
    K[s] = capacity;
    adult_females[s] = females;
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
  vector[n_stocks] K2_over_K1 = K2 ./ K1;
  vector[n_stocks] K3_over_K2 = K3 ./ K2;
  vector[n_stocks] MSYR;
  vector[n_stocks] MSYL;
  array[n_stocks] vector[n_years] parent_females; // in the year that each cohort was born
  array[n_stocks] vector[n_years] replacement;    // recruits that would keep them as they are
  for (s in 1:n_stocks) {
    vector[n_ages] survival = survival_to_age(natural_mortality[s]);
    MSYR[s] = msy_rate(survival, adult_female, fecundity[s], A[s], shape);
    MSYL[s] = (equilibrium_level(MSYR[s], survival, adult_female, fecundity[s], A[s])
               / equilibrium_level(0, survival, adult_female, fecundity[s], A[s])) ^ inv(shape);
    for (year in 1:n_years) {
      parent_females[s, year] = adult_females[s, max(year - recruitment_lag, 1)];
    }
    replacement[s] = fecundity[s] * parent_females[s];
  }
}
