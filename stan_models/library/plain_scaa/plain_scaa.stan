// Statistical catch-at-age: Kitakado & Maeda (2016), with the equation numbers of their Appendix B.
// One stock, by age and sex, starts unexploited and is fitted to its abundance and the ages of the
// catch. Numbers have a row for each age, from 0 to a plus group, and a column for each sex.
functions {
#include functions/priors.stan
#include functions/lognormal.stan
#include functions/counts.stan
#include functions/life_history.stan
#include functions/ages_and_sexes.stan

  // B1 and B2: catch, natural mortality, ageing, and then births to the new year's mature females.
  // The fit and the projection both call it. `year` counts from 1, and `theta` is packed below.
  matrix next_numbers(matrix N, matrix taken, int year, vector survival, vector maturity,
                      vector theta) {
    real K = theta[1];
    real birth_rate = theta[2];
    real A = theta[3];
    real z = theta[4];
    matrix[rows(N), 2] survivors = (N - taken) .* rep_matrix(survival, 2);
    matrix[rows(N), 2] next = aged_one_year(survivors);
    real mature = dot_product(maturity, col(next, 1));
    real calves = birth_rate * mature * fmax(1 + A * (1 - pow(mature / K, z)), 0);
    next[1] = rep_row_vector(calves / 2, 2);
    return next;
  }
}
data {
  int<lower=2> n_years, n_ages;
  int<lower=1> n_regions; // each with its own selectivity @default ["all"]
  int<lower=2, upper=2> n_sexes; // @default ["female", "male"]
  int<upper=n_sexes> mothers; // @default female
  array[n_ages] int ages;
  array[n_years] matrix<lower=0>[n_regions, n_sexes] catches;

  int<lower=1> n_aged; // Ages of the catch
  array[n_aged] int aged_year, aged_region, aged_sex;
  matrix<lower=0>[n_aged, n_ages] aged_count;

  int n_abundance; // Animals aged 1 and over
  array[n_abundance] int abundance_year;
  vector[n_abundance] abundance_estimate; // @unit animals
  vector[n_abundance] abundance_cv, abundance_fitted;

  int n_females; // Mature females
  array[n_females] int females_year;
  vector<lower=1e-9>[n_females] females_estimate; // @unit animals
  vector[n_females] females_cv, females_fitted;

  vector<lower=1e-4, upper=3>[n_ages] natural_mortality; // per year: one rate, or one for each age
  real maturity_a50;
  real<lower=0.01> maturity_width;
  int<lower=1> first_mature_age;
  real<lower=1e-4, upper=0.2> msyr; // proportion of the mature that is caught at MSY
  real<lower=0.4, upper=0.9> msyl; // mature females at MSY, over K @default 0.6
  int selectivity_year; // the first with the estimated selectivity
  real early_a50; // of the selectivity before that
  real<lower=0.01> early_width;
  vector[prior_size()] K_prior; // unexploited mature females @range 1 1e12
  array[n_regions] vector[prior_size()] a50_prior; // age at half selection @range 0 200
  array[n_regions] vector[prior_size()] width_prior; // of the selectivity curve @range 0.01 200

  int future_start, n_future;
  array[n_future] matrix[n_regions, n_sexes] future_catch;
}
transformed data {
  vector[n_ages] age = to_vector(ages);
  vector[n_ages] survival = exp(-natural_mortality);
  vector[n_ages] maturity = maturity_ogive(ages, maturity_a50, maturity_width, first_mature_age);
  if (mothers != 1) {
    reject("sexes[1]: the females should come first");
  }
  // B4: unexploited numbers of one sex for each mature female.
  vector[n_ages] unfished = numbers_per_calf(survival);
  unfished /= dot_product(maturity, unfished);
  vector[2] A_z = resilience_and_compensation(msyr, msyl, survival, maturity);
  matrix[n_ages, n_regions] early
      = rep_matrix(inv_logit((age - early_a50) / early_width), n_regions);

  array[n_aged] int aged_column, aged_curve, n_drawn;
  vector[n_aged] n_counted = aged_count * rep_vector(1, n_ages);
  n_drawn = whole_sizes(n_counted);
  for (i in 1:n_aged) {
    aged_column[i] = 2 * (aged_year[i] - 1) + aged_sex[i];
    aged_curve[i] = aged_region[i] + n_regions * (aged_year[i] < selectivity_year);
  }
}
parameters {
  real<lower=prior_lower(K_prior), upper=prior_upper(K_prior)>
      K; // Unexploited mature females @headline
  vector<lower=prior_lowers(a50_prior), upper=prior_uppers(a50_prior)>[n_regions]
      a50; // Age at half selection @unit years
  vector<lower=prior_lowers(width_prior), upper=prior_uppers(width_prior)>[n_regions]
      width; // Width of the selectivity curve @unit years @scale log
}
transformed parameters {
  vector[4] theta = [K, 2 * unfished[1], A_z[1], A_z[2]]'; // @hidden
  matrix[n_ages, n_regions] selectivity
      = logistic_curves(age, a50, width); // Selectivity @scale logit @figure
  vector[n_years] N; // Animals aged 1 and over @headline
  vector[n_years] mature_females; // Mature females @unit animals @scale log @figure
  vector[n_years - 1] catch_supplied; // @hidden
  matrix[n_ages, 2] start_of_future; // @hidden
  matrix[n_aged, n_ages] shares; // @hidden
  {
    matrix[n_ages, 2] now = rep_matrix(K * unfished, 2);
    matrix[n_ages, 2 * n_years] numbers; // the years side by side
    numbers[:, 1:2] = now;
    for (y in 1:(n_years - 1)) {
      matrix[n_ages, 2] taken
          = catch_at_age(now, catches[y], y < selectivity_year ? early : selectivity);
      catch_supplied[y] = (sum(taken) + 1e-9) / (sum(catches[y]) + 1e-9);
      now = next_numbers(now, taken, y, survival, maturity, theta);
      numbers[:, (2 * y + 1):(2 * y + 2)] = now;
    }
    N = ([1, 1] * to_matrix(fmin(age, 1)' * numbers, 2, n_years))';
    mature_females = to_matrix(maturity' * numbers, 2, n_years)[1]';
    start_of_future = block(numbers, 1, 2 * future_start - 1, n_ages, 2);
    shares = row_shares((numbers[:, aged_column]
                         .* append_col(selectivity, early)[:, aged_curve])');
  }
  vector[n_aged] aged_log_lik = multinomial_terms(aged_count, shares); // B7 and B8

  // B5 and B6.
  vector[n_abundance] abundance_expected = N[abundance_year];
  vector[n_abundance] abundance_sigma = sqrt(log1p(square(abundance_cv)));
  vector[n_abundance] abundance_log_lik
      = log_normal_terms(abundance_estimate, abundance_expected, abundance_sigma);
  vector[n_females] females_expected = mature_females[females_year];
  vector[n_females] females_sigma = sqrt(log1p(square(females_cv)));
  vector[n_females] females_log_lik
      = log_normal_terms(females_estimate, females_expected, females_sigma);
}
model {
  target += prior_log_density(K, K_prior);
  target += priors_log_density(a50, a50_prior) + priors_log_density(width, width_prior);
  target += sum(aged_log_lik);
  target += dot_product(abundance_fitted, abundance_log_lik);
  target += dot_product(females_fitted, females_log_lik);
  target += -0.5 * dot_self(log(catch_supplied) / 0.01); // not in the paper: the catches were taken
}
generated quantities {
  vector[n_years] depletion = mature_females / K; // Mature females as a share of K @headline
  real A = theta[3]; // Resilience
  real z = theta[4]; // Degree of compensation
  int is_short // @warning The stock cannot supply all the catches: check them and the estimates
      = min(catch_supplied) < 0.999;

  matrix[n_aged, n_ages] aged_expected = shares .* rep_matrix(n_counted, n_ages);
  matrix[n_aged, n_ages] aged_rep = effective_samples_rng(aged_expected, n_drawn);
  vector[n_abundance] abundance_rep = log_normal_values_rng(abundance_expected, abundance_sigma);
  vector[n_females] females_rep = log_normal_values_rng(females_expected, females_sigma);

  vector[n_future] projected_catch;
  vector[n_future + 1] projected_abundance
      = rep_vector(mature_females[future_start], n_future + 1); // mature females
  vector[n_future + 1] projected_surveyed // ages 1+, which the surveys of a trial count
      = rep_vector(sum(start_of_future[2:n_ages]), n_future + 1);
  {
    matrix[n_ages, 2] now = start_of_future;
    for (y in 1:n_future) {
      int year = future_start + y - 1;
      matrix[n_ages, 2] taken
          = catch_at_age(now, future_catch[y], year < selectivity_year ? early : selectivity);
      now = next_numbers(now, taken, year, survival, maturity, theta);
      projected_catch[y] = sum(taken);
      projected_abundance[y + 1] = dot_product(maturity, col(now, 1));
      projected_surveyed[y + 1] = sum(now[2:n_ages]);
    }
  }
  vector[n_future + 1] projected_depletion = projected_abundance / K;
}
