// Statistical catch-at-age: a sex- and age-structured population with Pella-Tomlinson births,
// fitted to abundance estimates and to the ages of the catch. Equation numbers are those of
// Kitakado & Maeda (2016), Appendix B. The yearly step is next_numbers, in
// functions/births_and_deaths.stan.
//
// now[age, herd] holds the animals at the start of a year, with age 0 in row 1; `numbers` has the
// years side by side. A herd is one sex of one stock: the females of each stock, then the males.
functions {
#include functions/edition_3.stan
#include functions/priors.stan
#include functions/shared_priors.stan
#include functions/life_history.stan
#include functions/births_and_deaths.stan
#include functions/selectivity.stan
#include functions/surveys.stan
#include functions/age_samples.stan
#include functions/searches.stan
#include scaa/solvers.stan
}
data {
#include scaa/data.stan
}
transformed data {
#include scaa/transformed_data.stan

  // B4: unexploited numbers of one sex for each mature female, and the births that sustain them.
  vector[n_ages] survival = exp(-natural_mortality);
  matrix[n_ages, n_herds] herd_survival = rep_matrix(survival, n_herds);
  vector[n_ages] unfished = numbers_per_calf(survival) / (ogive * numbers_per_calf(survival));
  real birth_rate = 2 * unfished[1];
  vector[2] fixed_A_z = resilience_and_compensation(fixed_msyr, msyl, survival, maturity);

  vector[n_surveys] survey_sigma = sqrt(log1p(square(survey_cv)));
  real shortfall_sd = 0.01; // of the log of catch taken over catch wanted
}
parameters {
  vector[n_stocks] log_K_ratio; // Log of K over a rough guess @hidden
  vector<lower=prior_lower(a50_prior), upper=prior_upper(a50_prior)>[n_a50] a50;
  // ... Age at half selection @unit years
  vector<lower=prior_lower(width_prior), upper=prior_upper(width_prior)>[n_width] width;
  // ... Width of the selectivity curve @unit years @scale log
  vector<lower=prior_lower(trend_prior), upper=prior_upper(trend_prior)>[n_trend] trend;
  // ... Trend in log selectivity @unit a year of age
  vector<lower=prior_lower(msyr_prior), upper=prior_upper(msyr_prior)>[estimate_msyr] msyr;
  // ... Harvest proportion at MSY @unit a year @scale log
  vector[n_indices] log_q; // Log of q @hidden
  vector<lower=prior_lower(birth_sd_prior),
         upper=prior_upper(birth_sd_prior)>[estimate_birth_sd] birth_sd;
  // ... SD of the deviations in births @unit log scale
  matrix[n_stocks, n_birth_years] birth_shock; // Standardised deviation @hidden
}
transformed parameters {
  vector[0] error_shape = rep_vector(0, 0); // see functions/surveys.stan

  row_vector[n_stocks] K = (K_guess .* exp(log_K_ratio))'; // Unexploited mature females
  // ... @unit animals @scale log
  real A = fixed_A_z[1]; // Resilience @scale log
  real z = fixed_A_z[2]; // Degree of compensation @range 0 inf
  if (estimate_msyr) {
    vector[2] A_z = resilience_and_compensation(msyr[1], msyl, survival, maturity);
    A = A_z[1];
    z = A_z[2];
    // A productive stock has regrown more of its catch, and so needs a lower K to meet the same
    // estimates. Letting the guess follow MSYR straightens that ridge for the sampler.
    K = ((K_guess + K_caught .* expm1(-1.7 * msyr[1] * regrowth_years)) .* exp(log_K_ratio))';
  }

  // Not in the paper: each year's births are lognormal about B2, with a mean of one.
  real birth_sigma = estimate_birth_sd ? birth_sd[1] : fixed_birth_sd; // @hidden
  matrix[n_stocks, n_birth_years] birth_deviation = birth_sigma * (birth_shock - birth_sigma / 2);
  // ... Deviation in births @unit log scale
  if (n_birth_years > 0) {
    // As with MSYR: more births need a lower K to meet the same estimates.
    K .*= exp(-rows_dot_product(birth_effect, expm1(birth_deviation)))';
  }

  // Selectivity: B11, and any trend at older ages. A rising trend is scaled to end at 1.
  matrix[n_ages, n_curves] selectivity; // Selectivity @scale logit
  {
    vector[n_curves] curve_a50 = fixed_a50;
    vector[n_curves] curve_width = fixed_width;
    vector[n_curves] curve_trend = fixed_trend;
    curve_a50[a50_curve] = a50;
    curve_width[width_curve] = width;
    curve_trend[trend_curve] = trend;
    for (c in 1:n_curves) {
      selectivity[:, c]
          = logistic_selectivity(ages, curve_a50[c], curve_width[c], curve_trend[c], trend_age[c])
            / exp(fmax(curve_trend[c], 0) * (ages[n_ages] - trend_age[c]));
    }
  }

  matrix[n_stocks, n_years + 1] mature_females; // Mature females @unit animals @scale log
  matrix[n_stocks, n_years + 1] total_numbers; // Total numbers @unit animals @scale log
  matrix[n_herds, n_years] catch_supplied; // Share of the catch that the stock supplied @range 0 1
  // ... @file
  matrix[n_ages, n_herds] final_numbers; // Numbers after the last year of data @unit animals
  // ... @scale log @file
  vector[n_surveys] abundance_expected;
  vector[n_surveys] abundance_log_lik;
  vector[n_cells] ages_expected;
  vector[n_samples] ages_log_lik;
  vector[n_components] nll; // Negative log-likelihood @scale none
  {
    // Dynamics: B1 to B4.
    matrix[n_ages, n_herds] now = unfished * append_col(K, K);
    matrix[n_curves, n_ages] by_curve = selectivity';
    matrix[n_ages, n_herds * (n_years + 1)] numbers;
    numbers[:, 1:n_herds] = now;
    for (y in 1:n_years) {
      matrix[n_ages, n_herds] harvest = harvest_wanted(now, catches[y], selectivity, by_curve);
      row_vector[n_herds] highest = has_trend ? highest_harvest(harvest) : harvest[n_ages];
      row_vector[n_herds] supplied = share_supplied(highest);
      matrix[n_ages, n_herds] taken = now .* harvest .* rep_matrix(supplied, n_ages);
      now = next_numbers(now, taken, herd_survival, ogive, K, birth_rate, A, z);
      if (n_birth_years > 0) {
        now = with_deviations(now, col(birth_deviation, y));
      }
      numbers[:, (y * n_herds + 1):((y + 1) * n_herds)] = now;
      catch_supplied[:, y] = supplied';
    }
    final_numbers = now;
    matrix[n_herds, n_years + 1] all = to_matrix(all_ages * numbers, n_herds, n_years + 1);
    total_numbers = all[1:n_stocks] + all[(n_stocks + 1):n_herds];
    mature_females = to_matrix(ogive * numbers, n_herds, n_years + 1)[1:n_stocks];

    // Estimates and indices: B5 and B6. nll is measured from a perfect fit under a lognormal error.
    for (i in 1:n_surveys) {
      abundance_expected[i]
          = sum(survey_counts[i] .* block(numbers, 1, survey_column[i], n_ages, n_herds));
    }
    if (n_indices > 0) {
      abundance_expected .*= exp(append_row(log_q, 0))[survey_q];
    }
    abundance_log_lik
        = survey_log_density(survey_estimate, abundance_expected, survey_sigma, error_shape);
    nll = survey_in_nll * (-log(sqrt(2 * pi()) * survey_sigma) - abundance_log_lik);

    // Ages of the catch: B7 and B8. `age_groups` turns true ages into the groups they are read as.
    if (n_samples > 0) {
      matrix[n_ages, n_samples] selected
          = numbers[:, sample_column] .* selectivity[:, sample_curve];
      // The floor keeps the log finite for an age that holds no animals.
      matrix[n_groups, n_samples] shares
          = (age_groups * selected) ./ rep_matrix(all_ages * selected, n_groups) + 1e-100;
      ages_expected = to_vector(shares)[cell_place];
      ages_log_lik = age_weight * age_log_density(aged, shares, log_coefficient);
      nll -= sample_in_nll * ages_log_lik;
    }

    // Not in the paper: a penalty on catches that the stock cannot supply.
    nll[n_components] = 0.5 * sum(square(log(catch_supplied) / shortfall_sd));
  }
}
model {
  target += -sum(nll);
  // The priors on log K and log q are flat.
  target += shared_prior_log_density(a50, a50_prior);
  target += shared_prior_log_density(width, width_prior);
  target += shared_prior_log_density(trend, trend_prior);
  target += shared_prior_log_density(msyr, msyr_prior);
  target += shared_prior_log_density(birth_sd, birth_sd_prior);
  target += -0.5 * dot_self(to_vector(birth_shock));
}
generated quantities {
  // Reference points, for a harvest on the maturity ogive. With the bundled step, A and z put them
  // exactly where they were asked for; with any other they are searched for, at the mean K.
  real MSYL = msyl; // Mature females at MSY, as a share of K @range 0 1
  real MSYR = estimate_msyr ? msyr[1] : fixed_msyr; // Harvest proportion at MSY @unit a year
  // ... @range 0 1
  row_vector[n_stocks] MSY = 2 * MSYR * MSYL * K; // Maximum sustainable yield @unit animals a year
  // ... @scale log
  if (search_for_msy) {
    vector[3] best = maximum_yield(mean(K), unfished, survival, ogive, birth_rate, A, z);
    MSYL = best[1];
    MSYR = best[2];
    MSY = best[3] * K;
  }

  vector[n_surveys] abundance_rep = surveys_rng(abundance_expected, survey_sigma, error_shape);

  // The projection, of mature females.
  matrix[n_future, n_stocks] projected_stock_catch;
  matrix[n_future + 1, n_stocks] projected_stock_abundance;
  projected_stock_abundance[1] = col(mature_females, n_years + 1)';
  vector[n_future + 1] projected_surveyed; // ages 1+, which the surveys of a trial count
  projected_surveyed[1] = sum(final_numbers[2:n_ages]);
  {
    matrix[n_ages, n_herds] now = final_numbers;
    for (y in 1:n_future) {
      matrix[n_ages, n_herds] harvest
          = harvest_wanted(now, future_catch[y] * future_split, selectivity, selectivity');
      row_vector[n_herds] highest = has_trend ? highest_harvest(harvest) : harvest[n_ages];
      row_vector[n_herds] supplied = share_supplied(highest);
      matrix[n_ages, n_herds] taken = now .* harvest .* rep_matrix(supplied, n_ages);
      now = next_numbers(now, taken, herd_survival, ogive, K, birth_rate, A, z);
      if (n_birth_years > 0 && future_shocks) {
        now = with_deviations(now, birth_deviations_rng(n_stocks, birth_sigma));
      }
      row_vector[n_herds] by_herd = all_ages * taken;
      projected_stock_catch[y] = head(by_herd, n_stocks) + tail(by_herd, n_stocks);
      projected_stock_abundance[y + 1] = ogive * now[:, 1:n_stocks];
      projected_surveyed[y + 1] = sum(now[2:n_ages]);
    }
  }

#include scaa/reporting.stan
}
