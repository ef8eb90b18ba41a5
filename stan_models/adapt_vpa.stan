// ADAPT-VPA with yearly area proportions as random effects: Mori and Butterworth (2005), and
// Mori, Butterworth and Kitakado (2006), whose equation numbers are used here. Catches are known,
// so one number per cohort and natural mortality fix all numbers at age. The yearly step is
// `survivors`, in functions/cohort_dynamics.stan.
//
// Ages count from 1 at recruitment. A "year" runs over the catch years. A "cohort" is counted by
// the year it recruits, from n_earlier years before the first catch; so are the reported series.
functions {
#include functions/edition_3.stan
#include adapt_vpa/functions.stan
}
data {
#include adapt_vpa/data.stan
}
transformed data {
#include adapt_vpa/transformed_data.stan
}
parameters {
  vector<lower=M_bounds[1], upper=M_bounds[2]>[n_stocks * n_M_estimated] M_estimated; // Level of M
  // ... @unit per year @scale log
  // The part of each cohort that is never caught, in the central year, over typical_cohort.
  vector[n_estimated] log_survivors; // Log survivors @hidden
  vector<lower=step_lower, upper=step_upper>[n_steps] selectivity_step; // Step of selectivity
  // ... @scale log
  vector<lower=slope_lower, upper=slope_upper>[n_slopes] selectivity_slope; // Slope of selectivity
  // ... @unit per year of age
  vector<lower=logistic_lower, upper=logistic_upper>[n_logistic] selectivity_logistic;
  // ... Logistic selectivity
  vector<lower=0>[n_q] q; // Survey bias, q @scale log
  vector[n_means] mean_log_ratio; // Log-ratio of each area to the stock's last @hidden
  vector[n_departures] proportion_departure; // Departure of a yearly log-ratio, scaled @hidden
  vector<lower=concentration_bounds[1],
         upper=concentration_bounds[2]>[n_concentrations] concentration_estimated; // Concentration
  // ... @hidden
  // The stock-recruit curves of a joint fit.
  vector<lower=0, upper=1>[n_curves] A_share; // A, as a share of its range @scale logit
  vector<lower=gamma_bounds[1], upper=gamma_bounds[2]>[n_curves] gamma;
  // ... Curvature of the rise in K @scale log
  vector<lower=K_bounds[1], upper=K_bounds[2]>[n_curves] K1, K2, K3; // @unit adult females
  // ... @scale log
}
transformed parameters {
  vector[0] error_shape = rep_vector(0, 0); // see functions/surveys.stan
#include adapt_vpa/results.stan
  {
    vector[n_stocks * n_ages * n_years] all_numbers;
    matrix[n_years, n_areas] area_total = rep_matrix(0, n_years, n_areas);
    real nll_proportions = 0;
    real nll_recruitment = 0;

    // Dynamics: mortality (equation 27), numbers at age (1) and their total (6).
    for (s in 1:n_stocks) {
      int n = n_cohorts - first_cohort[s] + 1;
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
      vector[n] recruited = tail(recruitment_of(numbers, survival), n);
      natural_mortality[s] = M';
      uncaught[s] = never_caught';
      all_numbers[((s - 1) * n_ages * n_years + 1):(s * n_ages * n_years)] = to_vector(numbers);
      log_jacobian += dot_product(tail(is_estimated[s], n), log_uncaught - log(recruited));
      if (!joint) {
        recruits[s] = append_row(rep_vector(0, n_cohorts - n), recruited)';
        abundance[s] = append_row(rep_vector(0, n_earlier), row_sums(numbers))';
        last_numbers[s] = numbers[n_years];
        nll_recruitment += 0.5 * smoothing_precision
                           * roughness(log(head(recruited, last_estimated[s] - n_cohorts + n)));
      } else {
        // Recruitment about the curve (28 to 35), which also gives the cohorts before the VPA's.
        vector[n_ages] unexploited = unexploited_numbers(survival, adult_female);
        fecundity[s] = fecundity_at_capacity(unexploited, survival, exact_balance);
        real A_range = fmin(max_fecundity / unexploited[1] - 1, A_bounds[2]) - A_bounds[1];
        A[s] = A_bounds[1] + A_share[s] * A_range;
        log_jacobian += log(A_range);
        K[s] = carrying_capacity(cohort_number, change_year, K1[s], K2[s], K3[s], gamma[s])';
        matrix[n_ages, n_cohorts] history = numbers_by_curve(
            K1[s] * unexploited, change_year[1], recruited, rep_vector(1, n_cohorts),
            removals(catch_at_age[s], M, survival), survival, adult_female, born, K[s]',
            fecundity[s], A[s], shape);
        recruits[s] = history[1];
        abundance[s] = rep_row_vector(1, n_ages) * history;
        last_numbers[s] = col(history, n_cohorts)';
        adult_females[s] = adult_female' * history;
        vector[n_cohorts] expected = append_row(
            rep_vector(K1[s] * unexploited[1], change_year[1]),
            recruits_of(adult_females[s, born_later]', K[s, born_later]', fecundity[s], A[s],
                        shape));
        model_recruits[s] = expected';
        nll_recruitment += recruitment_penalty(recruited, tail(expected, n), recruitment_sd);
      }
      stock_total[s] = tail(abundance[s], n_years);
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
      concentration[s] = concentration_of[s] > 0 ? concentration_estimated[concentration_of[s]]
                         : is_marginal[s] ? marginal_concentration[s] : u1[s] / average[1];
      if (n > 0) {
        // About the SD of a departure, given the concentration and a survey with a CV of 0.2.
        // Scaling by it changes no result, and spares NUTS a funnel.
        real spread = 2 * inv_sqrt(concentration[s] + 25);
        matrix[n, k] yearly = proportions_around(
            average, spread * segment(proportion_departure, first_departure[s], n * (k - 1)), n);
        yearly_proportion[s, varying_years[s, 1:n], areas] = yearly;
        nll_proportions += proportion_log_sd > 0
                           ? lognormal_penalty(yearly, average, proportion_log_sd)
                           : dirichlet_penalty(yearly, concentration[s] * average);
        // The Laplace approximation is over the departures, so it needs their density.
        real to_proportions = sum(log(yearly)) + n * (k - 1) * log(spread);
        nll_proportions -= is_marginal[s] * to_proportions;
        log_jacobian += (1 - is_marginal[s]) * to_proportions;
      }
      area_total += rep_matrix(stock_total[s]', n_areas) .* yearly_proportion[s];
    }

    // Surveys: equations 5, 7, 14 and 15.
    surveys_expected = append_row(q, 1)[survey_q] .* to_vector(area_total)[survey_in_areas];
    surveys_log_lik
        = survey_log_density(survey_estimate, surveys_expected, weighted_survey_sigma, error_shape);

    // Ages of the catch: equations 9 to 11. The terms' weights carry any ageing error.
    for (b in 1:n_blocks) {
      if (is_logistic[b]) {
        vector[4] own = append_row(selectivity_logistic, logistic_given)[logistic_of[b]];
        selectivity[b] = logistic_selectivity(age_in_years, own[1], own[2], own[3], own[4])';
      } else {
        real slope = append_row(selectivity_slope, slope_given)[slope_of[b]];
        selectivity[b]
            = (append_row(selectivity_step, 1)[step_of[b]] .* (1 + slope * slope_distance[b]))';
      }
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
    nll[n_components] = nll_recruitment;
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
    target += priors_log_density(selectivity_logistic, logistic_priors);
    target += shared_prior_log_density(concentration_estimated, concentration_prior);
    target += shared_prior_log_density(A, A_prior) + shared_prior_log_density(gamma, gamma_prior);
    target += shared_prior_log_density(append_row(K1, append_row(K2, K3)), K_prior);
  }
}
generated quantities {
  vector[n_surveys] surveys_rep = surveys_rng(surveys_expected, weighted_survey_sigma, error_shape);
  vector[n_genetics] genetics_rep;
  for (i in 1:n_genetics) {
    genetics_rep[i] = genetic_rng(genetics_expected[i], weighted_genetic_sd[i]);
  }
  vector[(n_drawn > 0) * n_cells] ages_rep; // @hidden
  matrix[(n_drawn > 0) * n_stocks * n_years, n_areas] proportion_rep; // A stock's years together
  // ... @hidden
  if (n_drawn > 0) {
    ages_rep = age_samples_rng(ages_expected, drawn_first, drawn_size);
    for (s in 1:n_stocks) {
      int k = n_stock_areas[s];
      vector[k] average = mean_proportion[s, stock_areas[s, 1:k]];
      for (year in 1:n_years) {
        vector[n_areas] drawn = mean_proportion[s];
        if (n_varying[s] > 0 && proportion_log_sd > 0) {
          drawn[stock_areas[s, 1:k]] = lognormal_proportions_rng(average, proportion_log_sd);
        } else if (n_varying[s] > 0) {
          drawn[stock_areas[s, 1:k]] = dirichlet_proportions_rng(concentration[s] * average);
        }
        proportion_rep[(s - 1) * n_years + year] = drawn';
      }
    }
  }
#include adapt_vpa/reporting.stan
#include adapt_vpa/curve_reporting.stan
#include adapt_vpa/projection.stan
}
