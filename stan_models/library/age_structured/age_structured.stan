// The IWC's age-structured Pella-Tomlinson stock, fitted by the backwards method: the priors are on
// MSYR and on the numbers in one year, and K is solved for. N and K count the animals of ages 1+.
// The yearly step is next_ages, in functions/recruited_ages.stan.
functions {
#include functions/priors.stan
#include functions/lognormal.stan
#include functions/life_history.stan
#include functions/recruited_ages.stan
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

  int component; // whose MSYR, MSYL and density these are @choices 1+ mature @default 1+
  real<lower=0.4, upper=0.9> msyl; // @default 0.6
  int<lower=5, upper=100> plus_age; // @default 20
  real<lower=0.001> young_mortality; // per year, up to age 4 @default 0.04
  real<lower=0.001> old_mortality; // per year, in the plus group @default 0.07
  real<lower=0> maturity_a50; // the age at which half are mature, and recruited @default 7
  real<lower=0.01> maturity_width; // @default 1.2

  int target_year; // the year whose numbers have the prior
  vector[prior_size()] target_prior; // animals in the target year @range 1 1e12
  vector[prior_size()] msyr_prior; // MSY over the component's numbers at MSYL @range 0 0.3
  int<lower=1> solver_steps; // @default 10

  int future_start, n_future;
  vector[n_future] future_catch;
}
transformed data {
  int n = plus_age + 1;
  vector[n] survival = survival_at_age(plus_age, young_mortality, old_mortality);
  vector[n] maturity = maturity_at_age(plus_age, maturity_a50, maturity_width);
  vector[n] is_1_plus = append_row(0, rep_vector(1, plus_age));
  vector[n] in_component = component == 1 ? is_1_plus : maturity;
  matrix[2 * n, 2 * n] ageing = ageing_matrix(survival, maturity);

  // Weights that count a part of the stock.
  vector[2 * n] recruited = append_row(rep_vector(1, n), rep_vector(0, n));
  vector[2 * n] mature = append_row(maturity, maturity);
  vector[2 * n] counted = append_row(is_1_plus, is_1_plus);
  vector[2 * n] dense = append_row(in_component, in_component);

  vector[2 * n] per_mature = unfished_ages(survival, maturity);
  vector[2 * n] unfished = per_mature / dot_product(counted, per_mature); // for a K of one
  real dense_share = dot_product(dense, unfished);
  matrix[n_indices_series, n_indices] mean_of
      = series_means(indices_series, indices_fitted, n_indices_series);
}
parameters {
  real<lower=prior_lower(msyr_prior), upper=prior_upper(msyr_prior)>
      msyr; // MSY rate @unit per year @headline
  real<lower=prior_lower(target_prior), upper=prior_upper(target_prior)>
      N_target; // Abundance in the target year @unit animals @scale log
}
transformed parameters {
  vector[2] A_z = density_dependence_of(in_component, msyr, msyl, survival, maturity); // @hidden
  vector[3] theta = append_row(A_z, per_mature[n + 1]); // @hidden

  // Each attempt runs the stock to the target year, and the secant method then moves K. The last
  // runs it to the end. A catch that cannot be taken is owed, with interest, so that a K that is
  // too small still says by how much.
  real K; // @headline
  vector[n_years] N; // @headline
  vector[n_years] N_mature; // Mature animals @unit animals @scale log @figure
  vector[2 * n] ages_now; // as the projection starts @hidden
  real shortfall = 0; // Catch that could not be taken, over the numbers in the target year @hidden
  real solver_miss = 0;
  {
    real growth = 1.4 * msyr * dense_share; // roughly that of a very small stock
    vector[n_years] discount = exp(-growth * linspaced_vector(n_years, 0, n_years - 1));
    real slope = 1 / discount[target_year];
    K = fmax(N_target, N_target / slope + sum(head(discount .* catches, target_year)));
    real moved = 0;
    for (attempt in 0:solver_steps) {
      K += moved;
      real last_miss = solver_miss;
      real owed = 0;
      real capacity = K * dense_share;
      vector[2 * n] now = K * unfished;
      for (y in 1:(attempt < solver_steps ? target_year : n_years)) {
        if (y == target_year) {
          solver_miss = (dot_product(counted, now) - owed) / N_target - 1;
        }
        if (attempt == solver_steps) {
          N[y] = dot_product(counted, now);
          N_mature[y] = dot_product(mature, now);
          if (y == future_start) {
            ages_now = now;
            shortfall = owed / N_target;
          }
        }
        real open = dot_product(recruited, now);
        owed = owed * (1 + growth) + fmax(catches[y] - open, 0);
        real harvest = harvest_for(catches[y], open);
        now = next_ages(now, harvest, capacity, theta, ageing, recruited, mature, dense);
      }
      real noise = square(1e-7 * K); // keeps the slope once K has settled
      real rise = N_target * (solver_miss - last_miss);
      slope = fmax((moved * rise + noise * slope) / (square(moved) + noise), 0.5);
      moved = fmax(-N_target * solver_miss / slope, -0.5 * K);
    }
  }

  vector[n_abundance] abundance_expected = N[abundance_year];
  vector[n_abundance] abundance_sigma = sqrt(log1p(square(abundance_cv)));
  vector[n_abundance] abundance_log_lik
      = log_normal_terms(abundance_estimate, abundance_expected, abundance_sigma);

  // Each index has its q and its error at their maximum likelihood values.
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
  target += prior_log_density(msyr, msyr_prior) + prior_log_density(N_target, target_prior);
  target += dot_product(abundance_fitted, abundance_log_lik);
  target += dot_product(indices_fitted, indices_log_lik);
  target += -0.5 * square(shortfall / 0.05); // the catches were taken; NUTS would diverge on a wall
}
generated quantities {
  vector[n_years] depletion = N / K; // @headline
  vector[n_years] mature_depletion = N_mature / N_mature[1]; // Mature depletion @scale log
  real MSY
      = msyr * msyl * dense_share * K; // Maximum sustainable yield @unit animals per year
  // ... @scale log
  int ran_out = shortfall > 0.001; // @warning In some draws a catch passes all the recruited
  // ... animals, which limits MSYR. Check maturity_a50

  vector[n_abundance] abundance_rep = log_normal_values_rng(abundance_expected, abundance_sigma);
  vector[n_indices] indices_rep = log_normal_values_rng(indices_expected, indices_sigma);

  vector[n_future] projected_catch;
  vector[n_future + 1] projected_abundance = rep_vector(N[future_start], n_future + 1);
  {
    vector[2 * n] now = ages_now;
    for (y in 1:n_future) {
      real open = dot_product(recruited, now);
      real harvest = harvest_for(future_catch[y], open);
      projected_catch[y] = harvest * open;
      now = next_ages(now, harvest, K * dense_share, theta, ageing, recruited, mature, dense);
      projected_abundance[y + 1] = dot_product(counted, now);
    }
  }
  vector[n_future + 1] projected_depletion = projected_abundance / K;
}
