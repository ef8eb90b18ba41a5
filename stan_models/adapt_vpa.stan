// ADAPT-VPA with yearly area proportions as random effects: Mori and Butterworth (2005), and
// Mori, Butterworth and Kitakado (2006), whose equation numbers are used here. Catches are known,
// so one number per cohort and natural mortality fix all numbers at age. The yearly step is
// `survivors`, in functions/cohort_dynamics.stan.
//
// Ages count from 1 at recruitment. A "year" runs over the catch years. A "cohort" is counted by
// the year it recruits, from n_earlier years before the first catch; so are the reported series.
functions {
#include functions/priors.stan
#include functions/shared_priors.stan
#include functions/cohort_dynamics.stan
#include functions/area_proportions.stan
#include functions/surveys.stan
#include functions/age_samples.stan
#include functions/genetics.stan
#include functions/group_sums.stan
#include adapt_vpa/solvers.stan
}
data {
#include adapt_vpa/data.stan
}
transformed data {
#include adapt_vpa/transformed_data.stan
}
parameters {
  vector<lower=M_bounds[1], upper=M_bounds[2]>[n_stocks * n_M_estimated] M_estimated;
  // The part of each cohort that is never caught, in the central year, over typical_cohort.
  vector[n_estimated] log_survivors;
  vector<lower=step_lower, upper=step_upper>[n_steps] selectivity_step;
  vector<lower=slope_lower, upper=slope_upper>[n_slopes] selectivity_slope;
  vector<lower=0>[n_q] q;
  vector[n_means] mean_log_ratio;            // of each area to the stock's last
  vector[n_departures] proportion_departure; // of the yearly log-ratios from the mean, scaled
  vector<lower=prior_lower(concentration_prior),
         upper=prior_upper(concentration_prior)>[n_concentrations] concentration_estimated;
}
transformed parameters {
  vector[0] error_shape = rep_vector(0, 0); // see functions/surveys.stan
#include adapt_vpa/results.stan
  {
    vector[n_stocks * n_ages * n_years] all_numbers;
    matrix[n_years, n_areas] area_total = rep_matrix(0, n_years, n_areas);
    real nll_proportions = 0;
    real nll_smoothing = 0;

    // Dynamics: mortality (equation 27), numbers at age (1) and their total (6).
    for (s in 1:n_stocks) {
      int n = n_cohorts - first_cohort[s] + 1;
      int n_smooth = last_estimated[s] - first_cohort[s] - 1;
      array[n] int source = cohort_source[s, first_cohort[s]:n_cohorts];
      vector[n_M] M_levels
          = append_row(M_estimated[((s - 1) * n_M_estimated + 1):(s * n_M_estimated)], M_given);
      vector[n_ages] M = M_basis * M_levels;
      vector[n_ages] survival = yearly_survival(0, M);
      vector[n] log_uncaught = log(typical_cohort[s]) + log_survivors[parameter_of[s, source]]
                               + years_at_M[source] * M_levels;
      vector[n_living] never_caught = append_row(rep_vector(0, n_living - n), exp(log_uncaught));
      matrix[n_years, n_ages] numbers
          = numbers_backwards(never_caught, assessed_catch[s], M, survival);
      natural_mortality[s] = M;
      uncaught[s] = never_caught;
      all_numbers[((s - 1) * n_ages * n_years + 1):(s * n_ages * n_years)] = to_vector(numbers);
      stock_total[s] = numbers * rep_vector(1, n_ages);
      recruits[s]
          = append_row(rep_vector(0, n_cohorts - n_living), recruitment_of(numbers, survival));
      vector[n] log_recruits = log(tail(recruits[s], n));
      log_jacobian += dot_product(tail(is_estimated[s], n), log_uncaught - log_recruits);
      // Not in the papers: age groups cannot tell neighbouring cohorts apart.
      nll_smoothing += 0.5 * smoothing_precision
                       * dot_self(head(log_recruits, n_smooth) + segment(log_recruits, 3, n_smooth)
                                  - 2 * segment(log_recruits, 2, n_smooth));
    }

    // Each stock's spread over its areas: equations 16 to 20.
    for (s in 1:n_stocks) {
      int k = n_stock_areas[s];
      int n = n_varying[s];
      array[k] int areas = stock_areas[s, 1:k];
      vector[k] average
          = softmax(append_row(mean_log_ratio[first_mean[s]:(first_mean[s] + k - 2)], 0));
      mean_proportion[s] = rep_vector(0, n_areas);
      mean_proportion[s, areas] = average;
      yearly_proportion[s] = rep_matrix(mean_proportion[s]', n_years);
      log_jacobian += sum(log(average));
      concentration[s]
          = bayesian && n > 0 ? concentration_estimated[concentration_of[s]] : u1[s] / average[1];
      if (n > 0) {
        // About the SD of a departure, given the concentration and a survey with a CV of 0.2.
        // Scaling by it changes no result, and spares NUTS a funnel.
        real spread = 2 * inv_sqrt(concentration[s] + 25);
        matrix[n, k] yearly = proportions_around(
            average, spread * segment(proportion_departure, first_departure[s], n * (k - 1)), n);
        yearly_proportion[s, varying_years[s, 1:n], areas] = yearly;
        log_jacobian += sum(log(yearly)) + n * (k - 1) * log(spread);
        nll_proportions += proportion_log_sd > 0
                           ? lognormal_penalty(yearly, average, proportion_log_sd)
                           : dirichlet_penalty(yearly, concentration[s] * average);
      }
      area_total += rep_matrix(stock_total[s], n_areas) .* yearly_proportion[s];
    }

    // Surveys: equations 5, 7, 14 and 15.
    surveys_expected = append_row(q, 1)[survey_q] .* to_vector(area_total)[survey_in_areas];
    surveys_log_lik
        = survey_log_density(survey_estimate, surveys_expected, weighted_survey_sigma, error_shape);

    // Ages of the catch: equations 9 to 11.
    for (b in 1:n_blocks) {
      real slope = append_row(selectivity_slope, slope_given)[slope_of[b]];
      selectivity[b]
          = (append_row(selectivity_step, 1)[step_of[b]] .* (1 + slope * slope_distance[b]))';
    }
    vector[n_terms] exposed = term_weight .* to_vector(selectivity)[term_in_selectivity]
                              .* all_numbers[term_in_numbers];
    vector[n_cells] selected = group_sums(exposed, cell_terms, n_cells);
    ages_expected = selected ./ group_sums(selected, sample_cells, n_samples)[cell_sample];
    matrix[n_groups, n_samples] shares = by_sample(ages_expected, cell_in_place, n_samples);
    ages_log_lik = age_log_density(aged, shares, log_coefficient);

    // Genetics: equation 22.
    for (i in 1:n_genetics) {
      int s = genetic_stock[i];
      int year = genetic_year[i];
      genetics_expected[i] = stock_total[s, year] * yearly_proportion[s, year, genetic_area[i]]
                             / area_total[year, genetic_area[i]];
    }
    genetics_log_lik = genetic_log_density(genetic_share, genetics_expected, weighted_genetic_sd);

    nll[1:n_series] = in_series * (surveys_perfect - surveys_log_lik);
    nll[(n_series + 1):(n_series + n_blocks)] = in_block * (ages_perfect - ages_log_lik);
    nll[n_components - 2] = sum(genetic_fitted .* (genetics_perfect - genetics_log_lik));
    nll[n_components - 1] = nll_proportions;
    nll[n_components] = nll_smoothing;
  }
}
model {
  target += -sum(nll);
  if (bayesian) {
    // Flat on log recruitment, log q and the mean proportions. A prior flat on log_survivors
    // would leave the posterior improper, since catches alone can account for an old cohort.
    target += log_jacobian - sum(log(q));
    target += shared_prior_log_density(M_estimated, M_prior);
    target += shared_prior_log_density(selectivity_step, step_prior);
    target += shared_prior_log_density(selectivity_slope, slope_prior);
    target += shared_prior_log_density(concentration_estimated, concentration_prior);
  }
}
generated quantities {
  vector[n_surveys] surveys_rep = surveys_rng(surveys_expected, weighted_survey_sigma, error_shape);
  vector[n_genetics] genetics_rep;
  for (i in 1:n_genetics) {
    genetics_rep[i] = genetic_rng(genetics_expected[i], weighted_genetic_sd[i]);
  }
#include adapt_vpa/reporting.stan

  // The projection. Recruitment stays at its recent geometric mean. Each fleet takes its share of
  // the catch with its own selectivity, or as much of it as empties its most selected age.
  vector[n_future] projected_catch;
  vector[n_future + 1] projected_abundance;
  {
    matrix[n_ages, n_stocks] numbers;
    vector[n_stocks] future_recruits;
#include adapt_vpa/exposure.stan
    for (s in 1:n_stocks) {
      future_recruits[s]
          = exp(dot_product(future_recruitment_weight[s], log(fmax(recruits[s], 1e-300))));
      numbers[:, s] = one_year_older(col(last_survivors, s), future_recruits[s]);
    }
    projected_abundance[1] = sum(numbers);
    for (year in 1:n_future) {
      matrix[n_ages, n_stocks] harvest = rep_matrix(0, n_ages, n_stocks);
      for (f in 1:n_fleets) {
        real rate = fleet_share[f] * future_catch[year] / (sum(exposure[f] .* numbers) + 1e-200);
        harvest += exposure[f] * fmin(rate, 1 / (max(exposure[f] .* cost_of_catch) + 1e-200));
      }
      matrix[n_ages, n_stocks] caught = fmin(harvest, inv(cost_of_catch)) .* numbers;
      for (s in 1:n_stocks) {
        vector[n_ages] left
            = to_vector(survivors(numbers[:, s:s]', caught[:, s:s]', natural_mortality[s]));
        numbers[:, s] = one_year_older(fmax(left, 0), future_recruits[s]);
      }
      projected_catch[year] = sum(caught);
      projected_abundance[year + 1] = sum(numbers);
    }
  }
  vector[n_future + 1] projected_depletion = projected_abundance / sum(area_abundance[n_cohorts]);
}
