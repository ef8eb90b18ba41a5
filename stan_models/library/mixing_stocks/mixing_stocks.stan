// Breeding stocks that share feeding grounds, by the backwards method. Johnston & Butterworth
// (2006) use such a model but give no equations, so these are a reconstruction. A "place" is a
// stock, on its breeding ground, or a feeding ground. With one stock and no ground, this is
// mark-recapture.
functions {
#include functions/priors.stan
#include functions/lognormal.stan
#include functions/counts.stan
#include functions/backwards.stan
#include functions/mixing.stan

  // One stock's numbers a year on. The vectors run over years; `theta` is that stock's, from below.
  vector next_numbers(vector N, vector catches, array[] int year, real K, vector theta) {
    real r = theta[1];
    real shape = theta[2];
    return N + r * N .* (1 - pow(N / K, shape)) - catches;
  }
}
data {
  int<lower=2> n_years;
  int<lower=1> n_stocks;
  int n_grounds; // @default []
  matrix<lower=0>[n_years, n_stocks + n_grounds] catches;

  int n_abundance;
  array[n_abundance] int abundance_year, abundance_place;
  vector[n_abundance] abundance_estimate; // @unit animals
  vector[n_abundance] abundance_cv, abundance_fitted;

  int n_indices;
  int n_indices_series; // one point would only give its own q @fewest 2
  array[n_indices] int indices_year, indices_series, indices_place;
  vector[n_indices] indices_value, indices_cv, indices_fitted;

  int n_genetics; // Animals assigned to stocks
  array[n_genetics] int genetics_year, genetics_ground;
  array[n_genetics, n_stocks] int<lower=0> genetics_count;
  vector[n_genetics] genetics_fitted;

  int n_recaptures;
  array[n_recaptures] int recaptures_stock, recaptures_first_year, recaptures_second_year;
  array[n_recaptures] int<lower=0> recaptures_seen_both;
  vector<lower=1>[n_recaptures] recaptures_seen_first, recaptures_seen_second;
  vector[n_recaptures] recaptures_fitted;
  int recaptures_counted; // @choices every_pair next_sighting @default every_pair
  array[n_recaptures > 0] real<lower=0> mortality; // natural mortality, per year
  real<lower=0> mortality_cv; // if it is not known exactly @default 0

  real<lower=0> shape; // @default 2.39
  int target_year; // the year whose numbers have the prior
  int<lower=0, upper=1> shared_r; // @default false
  matrix<lower=0>[n_stocks, n_grounds] mixing_weight; // Dirichlet; 0 for "never there" @default 1
  matrix<lower=0, upper=1>[n_stocks, n_grounds] mixing_fixed; // @default 0
  array[n_stocks] vector[prior_size()] target_prior; // animals in the target year @range 1 1e12
  array[n_stocks] vector[prior_size()] r_prior; // growth of a very small stock @range 0 2
  int<lower=1> solver_steps; // @default 18 @quick 8
  int with_jacobians;

  int future_start, n_future;
  matrix[n_future, n_stocks + n_grounds] future_catch;
}
transformed data {
  int n_r = shared_r ? 1 : n_stocks;
  array[n_r] vector[prior_size()] free_r_prior = r_prior[1:n_r];
  int n_parts = count_free_shares(mixing_weight, mixing_fixed);
  int n_uncertain = n_recaptures > 0 && mortality_cv > 0;
  matrix[n_parts, 2] power = dirichlet_powers(mixing_weight, mixing_fixed, with_jacobians);
  matrix[n_stocks, n_grounds] visits
      = mixing_from_parts(rep_vector(0.5, n_parts), mixing_weight, mixing_fixed);
  matrix[n_indices_series, n_indices] mean_of
      = series_means(indices_series, indices_fitted ./ square(indices_cv), n_indices_series);
  array[n_abundance] int surveyed = flat_positions(abundance_year, abundance_place, n_years);
  array[n_indices] int indexed = flat_positions(indices_year, indices_place, n_years);
  array[n_recaptures] int marked = flat_positions(recaptures_first_year, recaptures_stock, n_years);
  array[n_recaptures] int resighted
      = flat_positions(recaptures_second_year, recaptures_stock, n_years);
  matrix[n_genetics, n_stocks] assigned;
  array[n_genetics] int sampled;
  vector[n_recaptures] gap = to_vector(recaptures_second_year) - to_vector(recaptures_first_year);
  vector[n_years * n_stocks] seen = rep_vector(0, n_years * n_stocks);

  int has_vague_stock = 0;
  for (s in 1:n_stocks) {
    if (n_grounds > 0 && abs(sum(visits[s]) - 1) > 1e-6) {
      reject("stocks[", s, "]: its shares of the grounds should add up to 1; ",
             "see mixing_fixed and mixing_weight");
    }
    if (shared_r && max(abs(r_prior[s] - r_prior[1])) > 0) {
      reject("stocks[", s, "]: with shared_r, every stock should have the same prior on r");
    }
    if (n_grounds > 1 && sum(mixing_fixed[s]) == 0 && max(visits[s]) < 1
        && max(mixing_weight[s]) <= 1) {
      has_vague_stock = 1;
    }
  }
  for (g in 1:n_grounds) {
    if (sum(visits[:, g]) == 0) {
      reject("grounds[", g, "]: no stock visits it; see mixing_fixed and mixing_weight");
    }
  }
  for (i in 1:n_genetics) {
    sampled[i] = sum(genetics_count[i]);
    for (s in 1:n_stocks) {
      assigned[i, s] = genetics_count[i, s];
      if (genetics_count[i, s] > 0 && visits[s, genetics_ground[i]] == 0) {
        reject("genetics[", i, "]: it has animals of a stock that never visits its ground");
      }
    }
  }
  for (i in 1:n_recaptures) {
    if (gap[i] < 1) {
      reject("recaptures[", i, "]: second_year should be after first_year");
    }
    if (recaptures_seen_both[i] > fmin(recaptures_seen_first[i], recaptures_seen_second[i])) {
      reject("recaptures[", i, "]: more animals were seen in both years than in one of them");
    }
    seen[marked[i]] = recaptures_seen_first[i];
    seen[resighted[i]] = recaptures_seen_second[i];
  }
}
parameters {
  vector<lower=prior_lowers(free_r_prior), upper=prior_uppers(free_r_prior)>[n_r] free_r; // @hidden
  vector<lower=prior_lowers(target_prior), upper=prior_uppers(target_prior)>[n_stocks]
      N_target; // Abundance in the target year @unit animals @scale log
  vector<lower=0, upper=1>[n_parts] part; // @hidden
  vector[n_uncertain] mortality_error; // @hidden
}
transformed parameters {
  vector[n_stocks] r
      = shared_r ? rep_vector(free_r[1], n_stocks) : free_r; // Growth rate r @headline
  matrix[n_stocks, n_grounds] mixing
      = mixing_from_parts(part, mixing_weight, mixing_fixed); // Share on the ground @scale logit
  matrix[2, n_stocks] theta = append_row(r', rep_row_vector(shape, n_stocks)); // @hidden

  // Each step improves every stock's numbers, and then splits the grounds' catches anew.
  matrix[n_years, n_stocks] N = rep_matrix(N_target', n_years); // @headline
  matrix[n_years, n_stocks] removals = stock_catches(N, mixing, catches); // Animals killed
  for (s in 1:n_stocks) {
    N[:, s] = without_growth(N_target[s], target_year, removals[:, s]);
  }
  for (step in 1:solver_steps) {
    for (s in 1:n_stocks) {
      N[:, s] = nearer_numbers(N[:, s], N_target[s], target_year, removals[:, s], theta[:, s]);
    }
    removals = stock_catches(N, mixing, catches);
  }
  vector[n_stocks] K = N[1]'; // @headline
  vector[n_years * (n_stocks + n_grounds)] present = to_vector(at_places(N, mixing)); // @hidden

  vector[n_abundance] abundance_expected = present[surveyed];
  vector[n_abundance] abundance_sigma = abundance_cv;
  vector[n_abundance] abundance_log_lik
      = log_normal_terms(abundance_estimate, abundance_expected, abundance_sigma);

  // With known CVs, the best q is as good as integrating over a flat prior on its log.
  vector<lower=0>[n_indices_series] q
      = exp(mean_of * log(indices_value ./ present[indexed])); // Catchability q
  vector[n_indices] indices_expected = q[indices_series] .* present[indexed];
  vector[n_indices] indices_sigma = indices_cv;
  vector[n_indices] indices_log_lik
      = log_normal_terms(indices_value, indices_expected, indices_sigma);

  matrix[n_genetics, n_stocks] genetics_expected;
  vector[n_genetics] genetics_log_lik;
  for (i in 1:n_genetics) {
    row_vector[n_stocks] there = N[genetics_year[i]] .* mixing[:, genetics_ground[i]]';
    genetics_expected[i] = sampled[i] * there / sum(there);
    genetics_log_lik[i] = multinomial_terms(assigned[i:i], to_matrix(there / sum(there)))[1];
  }

  vector[n_recaptures] recaptures_expected;
  if (n_recaptures > 0) {
    real M = mortality[1] * exp(sqrt(log1p(square(mortality_cv))) * sum(mortality_error));
    recaptures_expected
        = recaptures_seen_first .* exp(-M * gap) .* recaptures_seen_second ./ present[resighted];
    if (recaptures_counted == 2) { // only an animal that was missed in every year between
      vector[rows(seen)] missed = log(fmax(1 - seen ./ to_vector(N), 1e-6));
      vector[rows(seen)] so_far = cumulative_sum(missed);
      recaptures_expected
          = recaptures_expected .* exp(so_far[resighted] - missed[resighted] - so_far[marked]);
    }
  }
  vector[n_recaptures] recaptures_log_lik
      = poisson_terms(recaptures_seen_both, recaptures_expected);
}
model {
  target += priors_log_density(free_r, free_r_prior) + priors_log_density(N_target, target_prior);
  target += dot_product(power[:, 1], log(part)) + dot_product(power[:, 2], log1m(part));
  mortality_error ~ std_normal();
  target += dot_product(abundance_fitted, abundance_log_lik);
  target += dot_product(indices_fitted, indices_log_lik);
  target += dot_product(genetics_fitted, genetics_log_lik);
  target += dot_product(recaptures_fitted, recaptures_log_lik);
}
generated quantities {
  matrix[n_years, n_stocks] depletion = diag_post_multiply(N, inv(K)); // @headline
  vector[n_stocks] N_min; // Lowest abundance @unit animals @scale log
  real solver_miss = 0;
  for (s in 1:n_stocks) {
    N_min[s] = min(N[1:future_start, s]);
    solver_miss = fmax(solver_miss, largest_miss(N[:, s], removals[:, s], theta[:, s]));
  }
  int mixing_is_loose = has_vague_stock && sum(genetics_fitted) == 0; // @warning The mixing is
  // ... free, and surveys alone hardly fix it, nor each stock's K. Give genetics,
  // ... settings.mixing_weight or settings.mixing_fixed

  vector[n_abundance] abundance_rep = log_normal_values_rng(abundance_expected, abundance_sigma);
  vector[n_indices] indices_rep = log_normal_values_rng(indices_expected, indices_sigma);
  array[n_recaptures] int recaptures_rep = poisson_values_rng(recaptures_expected);
  matrix[n_genetics, n_stocks] genetics_rep;
  for (i in 1:n_genetics) {
    genetics_rep[i] = multinomial_values_rng(genetics_expected[i], sampled[i]);
  }

  matrix[n_future, n_stocks] projected_catch;
  matrix[n_future + 1, n_stocks] projected_abundance = rep_matrix(N[future_start], n_future + 1);
  for (y in 1:n_future) {
    int year = future_start + y - 1;
    row_vector[n_stocks] wanted
        = stock_catches(projected_abundance[y:y], mixing, future_catch[y:y])[1];
    for (s in 1:n_stocks) {
      real now = projected_abundance[y, s];
      projected_catch[y, s] = fmin(wanted[s], next_number(now, 0, year, K[s], theta[:, s]));
      projected_abundance[y + 1, s]
          = next_number(now, projected_catch[y, s], year, K[s], theta[:, s]);
    }
  }
  matrix[n_future + 1, n_stocks] projected_depletion
      = diag_post_multiply(projected_abundance, inv(K));
}
