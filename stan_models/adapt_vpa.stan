// ADAPT-VPA with yearly area proportions as random effects: Mori and Butterworth (2005), and
// Mori, Butterworth and Kitakado (2006), whose equation numbers are used here.
//
// Catches are known, so one number per cohort and natural mortality fix all numbers at age.
// These are fitted to surveys, to the age composition of the catch and, where stocks mix, to
// genetic estimates of the mixture.
//
// Ages count from 1 at recruitment. A "year" runs over the catch years. A "cohort" is counted by
// the year it recruits, from n_earlier years before the first catch; so are the reported series.
functions {
#include functions/priors.stan
#include functions/cohorts.stan
#include functions/area_proportions.stan
#include functions/group_sums.stan
}
data {
  int<lower=1> n_stocks;
  int<lower=1> n_areas;
  int<lower=2> n_years;
  int<lower=2> n_ages;
  int<lower=n_ages - 1> n_earlier;
  array[n_stocks] matrix<lower=0>[n_years, n_ages] catch_at_age; // all fleets (equation 3)

  // Cohorts. Each names itself if it is estimated, the cohort whose size it takes if no sample
  // saw it, or 0 if it was past the oldest fitted age when sampling began.
  array[n_stocks, n_earlier + n_years] int<lower=0> cohort_source;
  int central_cohort;                       // the one that recruits amid the surveys
  vector<lower=0>[n_stocks] typical_cohort; // a rough size, which keeps the parameters near 0
  real<lower=0> smoothing_precision;        // of second differences of log recruitment; 0 for none

  // Natural mortality at age is M_basis times its levels (equation 27), estimated or given.
  int<lower=0> n_M_estimated;
  int<lower=0> n_M_given;
  vector<lower=0>[n_M_given] M_given;
  matrix[n_ages, n_M_estimated + n_M_given] M_basis;
  vector[2] M_bounds;
  vector[n_ages] M_average; // the weight of each age in the reported M

  // Selectivity of a block (one stock, period and set of fleets) is step * (1 + slope * distance).
  int<lower=1> n_blocks;
  int<lower=0> n_steps;
  int<lower=0> n_slopes;
  array[n_blocks, n_ages] int<lower=1> step_of; // position in [selectivity_step, 1]
  vector[n_steps] step_lower;
  vector[n_steps] step_upper;
  array[n_blocks] int<lower=1> slope_of; // position in [selectivity_slope, slope_given]
  vector[n_blocks] slope_given;
  vector[n_slopes] slope_lower;
  vector[n_slopes] slope_upper;
  array[n_blocks] vector[n_ages] slope_distance; // years of age past the reference age

  // Age compositions. A sample is a run of cells (age groups), and a cell is a run of terms
  // (single ages in single years).
  int<lower=1> n_samples;
  int<lower=1> n_cells;
  int<lower=1> n_terms;
  array[n_samples] int<lower=1, upper=n_blocks> sample_block;
  vector<lower=0>[n_samples] sample_size; // C*, times overdispersion and weight
  array[n_samples + 1] int first_cell;
  vector<lower=0, upper=1>[n_cells] age_proportion; // equation 13
  array[n_cells + 1] int first_term;
  array[n_terms] int<lower=1, upper=n_stocks> term_stock;
  array[n_terms] int<lower=1, upper=n_blocks> term_block;
  array[n_terms] int<lower=1, upper=n_years> term_year;
  array[n_terms] int<lower=1, upper=n_ages> term_age;
  vector<lower=0>[n_terms] term_weight; // the year's share of a sample of pooled years

  // Area proportions vary in the years that have a survey, and are at their mean in the others.
  array[n_stocks] int<lower=1> n_stock_areas;
  array[n_stocks, n_areas] int<lower=0> stock_areas; // padded with 0
  array[n_stocks] int<lower=0> n_varying;
  array[n_stocks, n_years] int<lower=0> varying_years; // padded with 0
  vector<lower=0>[n_stocks] u1;                        // Dirichlet parameter of the first area
  real<lower=0> proportion_log_sd;                     // above 0 for lognormal proportions

  // Surveys.
  int<lower=1> n_surveys;
  int<lower=1> n_series;
  int<lower=0> n_q;
  array[n_surveys] int<lower=1, upper=n_years> survey_year;
  array[n_surveys] int<lower=1, upper=n_areas> survey_area;
  array[n_surveys] int<lower=1, upper=n_series> survey_series;
  array[n_surveys] int<lower=1> survey_q;   // position in [q, 1]; the 1 is for absolute abundance
  vector<lower=0>[n_surveys] survey_estimate;
  vector<lower=0>[n_surveys] survey_sigma;  // sampling and additional CV together
  vector<lower=0>[n_surveys] survey_weight; // 0 where it is predicted but not fitted

  // Genetic estimates of one stock's share of an area.
  int<lower=0> n_genetics;
  array[n_genetics] int<lower=1, upper=n_years> genetic_year;
  array[n_genetics] int<lower=1, upper=n_areas> genetic_area;
  array[n_genetics] int<lower=1, upper=n_stocks> genetic_stock;
  vector[n_genetics] genetic_share;
  vector<lower=0>[n_genetics] genetic_sd;
  vector<lower=0>[n_genetics] genetic_weight;

  // 1 adds the priors and estimates the concentration; 0 leaves the papers' penalised likelihood.
  int<lower=0, upper=1> bayesian;
  vector[prior_size()] M_prior;
  vector[prior_size()] step_prior;
  vector[prior_size()] slope_prior;
  vector[prior_size()] concentration_prior;

  // Derived results. A trend or a mean is a weighted sum of logarithms.
  array[n_stocks] vector[n_earlier + n_years] recruitment_trend_weight;
  array[n_stocks] vector[n_earlier + n_years] recruitment_mean_weight; // over the same years
  array[n_stocks] vector[n_years] abundance_trend_weight;
  int<lower=0> n_ratios;
  array[n_ratios] int<lower=1> ratio_cohort;
  int<lower=1> ratio_base_cohort;
  int<lower=1> equilibrium_cohort; // adjusted totals have constant recruitment up to this one

  // Projection from the year after the last.
  int<lower=0> n_future;
  vector<lower=0>[n_future] future_catch;
  array[n_stocks] vector[n_earlier + n_years] future_recruitment_weight;
  int<lower=1> n_fleets;
  vector<lower=0, upper=1>[n_fleets] fleet_share;
  // Each fleet's latest block. Where it has none (0), its selectivity is its recent catch over
  // the numbers of the same years.
  array[n_fleets, n_stocks] int<lower=0, upper=n_blocks> fleet_block;
  array[n_fleets] row_vector[n_years] fleet_years;
  array[n_fleets] matrix[n_ages, n_stocks] fleet_catch;
}
transformed data {
  int n_cohorts = n_earlier + n_years;
  int n_living = n_ages - 1 + n_years; // cohorts alive in some catch year
  int n_M = n_M_estimated + n_M_given;
  int n_components = n_series + n_blocks + 3;
  vector[n_cohorts] cohort_number = linspaced_vector(n_cohorts, 1, n_cohorts);

  // Where each stock's parameters lie in the vectors that all stocks share.
  array[n_stocks] int first_cohort = rep_array(1, n_stocks);
  array[n_stocks] int last_estimated;
  array[n_stocks, n_cohorts] int parameter_of = rep_array(0, n_stocks, n_cohorts);
  array[n_stocks] vector[n_cohorts] is_estimated = rep_array(rep_vector(0, n_cohorts), n_stocks);
  array[n_stocks] int first_mean;
  array[n_stocks] int first_departure;
  array[n_stocks] int concentration_of;
  int n_estimated = 0;
  int n_means = 0;
  int n_departures = 0;
  int n_concentrations = 0;
  for (s in 1:n_stocks) {
    for (c in 1:n_cohorts) {
      if (cohort_source[s, c] == 0) {
        first_cohort[s] = c + 1;
      } else if (cohort_source[s, c] == c) {
        n_estimated += 1;
        parameter_of[s, c] = n_estimated;
        is_estimated[s, c] = 1;
        last_estimated[s] = c;
      }
    }
    first_departure[s] = n_departures + 1;
    first_mean[s] = n_means + 1;
    n_means += n_stock_areas[s] - 1;
    n_departures += n_varying[s] * (n_stock_areas[s] - 1);
    n_concentrations += bayesian * (n_varying[s] > 0);
    concentration_of[s] = n_concentrations;
  }

  // Years that each cohort spends at each level of M before the central year (negative if it
  // recruits later). Sizes in that year hardly depend on M; sizes at recruitment do.
  matrix[n_cohorts, n_M] years_at_M;
  for (level in 1:n_M) {
    vector[n_ages] lived = cumulative_sum(col(M_basis, level));
    for (c in 1:n_cohorts) {
      int span = central_cohort - c;
      int age = min(max(span, 1), n_ages);
      years_at_M[c, level] = lived[age] + (span - age) * M_basis[age, level];
    }
  }

  // Catches from the cohorts in the assessment, and all catches on the axis of the cohorts.
  array[n_stocks] matrix[n_years, n_ages] assessed_catch = catch_at_age;
  array[n_stocks] matrix[n_cohorts, n_ages] catch_history;
  for (s in 1:n_stocks) {
    for (year in 1:min(n_years, first_cohort[s] - n_earlier + n_ages - 2)) {
      for (age in max(1, n_earlier + year - first_cohort[s] + 2):n_ages) {
        assessed_catch[s, year, age] = 0;
      }
    }
    catch_history[s] = append_row(rep_matrix(0, n_earlier, n_ages), catch_at_age[s]);
  }

  // Positions of the observations in flattened arrays.
  array[n_terms] int term_in_numbers;
  array[n_terms] int term_in_selectivity;
  for (t in 1:n_terms) {
    term_in_numbers[t] = ((term_stock[t] - 1) * n_ages + term_age[t] - 1) * n_years + term_year[t];
    term_in_selectivity[t] = (term_age[t] - 1) * n_blocks + term_block[t];
  }
  array[n_surveys] int survey_in_areas;
  matrix[n_series, n_surveys] series_weight = rep_matrix(0, n_series, n_surveys);
  matrix[n_stocks, n_surveys] fitted_to_stock = rep_matrix(0, n_stocks, n_surveys);
  for (i in 1:n_surveys) {
    survey_in_areas[i] = (survey_area[i] - 1) * n_years + survey_year[i];
    series_weight[survey_series[i], i] = survey_weight[i];
    for (s in 1:n_stocks) {
      for (k in 1:n_stock_areas[s]) {
        fitted_to_stock[s, i] += stock_areas[s, k] == survey_area[i] && survey_weight[i] > 0;
      }
    }
  }

  // Effective numbers at age. Each block's term is measured from that of a perfect fit.
  array[n_cells * longest_run(first_term)] int cell_terms = run_members(first_term);
  array[n_samples * longest_run(first_cell)] int sample_cells = run_members(first_cell);
  array[n_cells] int cell_sample;
  vector[n_cells] cell_count;
  matrix[n_blocks, n_cells] block_count = rep_matrix(0, n_blocks, n_cells);
  vector[n_blocks] perfect_fit = rep_vector(0, n_blocks);
  for (i in 1:n_samples) {
    for (cell in first_cell[i]:(first_cell[i + 1] - 1)) {
      cell_sample[cell] = i;
      cell_count[cell] = sample_size[i] * age_proportion[cell];
      block_count[sample_block[i], cell] = cell_count[cell];
      perfect_fit[sample_block[i]] += lmultiply(cell_count[cell], age_proportion[cell]);
    }
  }
  vector[n_samples] log_multinomial_coefficient
      = lgamma(sample_size + 1) - group_sums(lgamma(cell_count + 1), sample_cells, n_samples);

  // A weight acts as a change of variance.
  vector[n_surveys] weighted_survey_sigma = survey_sigma;
  vector[n_genetics] weighted_genetic_sd = genetic_sd;
  for (i in 1:n_surveys) {
    weighted_survey_sigma[i] /= survey_weight[i] > 0 ? sqrt(survey_weight[i]) : 1;
  }
  for (i in 1:n_genetics) {
    weighted_genetic_sd[i] /= genetic_weight[i] > 0 ? sqrt(genetic_weight[i]) : 1;
  }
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
  array[n_stocks] vector[n_ages] natural_mortality;
  array[n_stocks] vector[n_cohorts] recruits;
  array[n_stocks] vector[n_years] stock_total; // of all ages
  array[n_stocks] vector[n_living] uncaught; // recruits that no catch accounts for
  matrix[n_blocks, n_ages] selectivity;
  array[n_stocks] vector[n_areas] mean_proportion;
  array[n_stocks] matrix[n_years, n_areas] yearly_proportion;
  vector[n_stocks] concentration; // the sum of the Dirichlet parameters
  vector[n_surveys] surveys_expected;
  vector[n_genetics] genetics_expected;
  vector[n_cells] ages_expected;
  // Negative log-likelihood: each survey series, each block, genetics, proportions, smoothing.
  vector[n_components] nll;
  real log_jacobian = 0; // from the parameters to log recruitment and to proportions
  {
    vector[n_stocks * n_ages * n_years] all_numbers;
    matrix[n_years, n_areas] area_total = rep_matrix(0, n_years, n_areas);
    real nll_proportions = 0;
    real nll_smoothing = 0;

    // Numbers at age (equation 1) and their total (equation 6).
    for (s in 1:n_stocks) {
      int n = n_cohorts - first_cohort[s] + 1;
      int n_smooth = last_estimated[s] - first_cohort[s] - 1;
      array[n] int source = cohort_source[s, first_cohort[s]:n_cohorts];
      vector[n_M] M_levels
          = append_row(M_estimated[((s - 1) * n_M_estimated + 1):(s * n_M_estimated)], M_given);
      vector[n] log_uncaught = log(typical_cohort[s]) + log_survivors[parameter_of[s, source]]
                               + years_at_M[source] * M_levels;
      matrix[n_years, n_ages] numbers;
      vector[n] log_recruits;
      natural_mortality[s] = M_basis * M_levels;
      uncaught[s] = append_row(rep_vector(0, n_living - n), exp(log_uncaught));
      numbers = numbers_backwards(uncaught[s], natural_mortality[s], assessed_catch[s]);
      all_numbers[((s - 1) * n_ages * n_years + 1):(s * n_ages * n_years)] = to_vector(numbers);
      stock_total[s] = numbers * rep_vector(1, n_ages);
      recruits[s] = append_row(rep_vector(0, n_cohorts - n_living),
                               recruitment_of(numbers, natural_mortality[s]));
      log_recruits = log(tail(recruits[s], n));
      log_jacobian += dot_product(tail(is_estimated[s], n), log_uncaught - log_recruits);
      // Not in the papers: age groups cannot tell neighbouring cohorts apart.
      nll_smoothing += 0.5 * smoothing_precision
                       * dot_self(segment(log_recruits, 1, n_smooth)
                                  - 2 * segment(log_recruits, 2, n_smooth)
                                  + segment(log_recruits, 3, n_smooth));
    }

    // Each stock's spread over its areas (equations 16 to 20).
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
      if (bayesian && n > 0) {
        concentration[s] = concentration_estimated[concentration_of[s]];
      } else {
        concentration[s] = u1[s] / average[1];
      }
      if (n > 0) {
        // About the SD of a departure, given the concentration and a survey with a CV of 0.2.
        // Scaling by it changes no result, and spares NUTS a funnel.
        real spread = 2 * inv_sqrt(concentration[s] + 25);
        matrix[n, k] yearly = proportions_around(
            average, spread * segment(proportion_departure, first_departure[s], n * (k - 1)), n);
        yearly_proportion[s, varying_years[s, 1:n], areas] = yearly;
        log_jacobian += sum(log(yearly)) + n * (k - 1) * log(spread);
        if (proportion_log_sd > 0) {
          nll_proportions += lognormal_penalty(yearly, average, proportion_log_sd);
        } else {
          nll_proportions += dirichlet_penalty(yearly, concentration[s] * average);
        }
      }
      area_total += rep_matrix(stock_total[s], n_areas) .* yearly_proportion[s];
    }

    // Surveys (equations 5, 7, 14 and 15).
    surveys_expected = append_row(q, 1)[survey_q] .* to_vector(area_total)[survey_in_areas];
    nll[1:n_series]
        = series_weight * (0.5 * square(log(survey_estimate ./ surveys_expected) ./ survey_sigma));

    // Age compositions (equations 9 to 11).
    for (b in 1:n_blocks) {
      real slope = append_row(selectivity_slope, slope_given)[slope_of[b]];
      selectivity[b] = (append_row(selectivity_step, 1)[step_of[b]]
                        .* (1 + slope * slope_distance[b]))';
    }
    {
      vector[n_terms] exposed = term_weight .* to_vector(selectivity)[term_in_selectivity]
                                .* all_numbers[term_in_numbers];
      vector[n_cells] selected = group_sums(exposed, cell_terms, n_cells);
      ages_expected = selected ./ group_sums(selected, sample_cells, n_samples)[cell_sample];
    }
    nll[(n_series + 1):(n_series + n_blocks)] = perfect_fit - block_count * log(ages_expected);

    // Genetics (equation 22).
    for (i in 1:n_genetics) {
      int s = genetic_stock[i];
      int year = genetic_year[i];
      genetics_expected[i] = stock_total[s, year] * yearly_proportion[s, year, genetic_area[i]]
                             / area_total[year, genetic_area[i]];
    }
    nll[n_components - 2]
        = 0.5 * sum(genetic_weight .* square((genetic_share - genetics_expected) ./ genetic_sd));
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
    for (i in 1:rows(M_estimated)) {
      target += prior_log_density(M_estimated[i], M_prior);
    }
    for (i in 1:n_steps) {
      target += prior_log_density(selectivity_step[i], step_prior);
    }
    for (i in 1:n_slopes) {
      target += prior_log_density(selectivity_slope[i], slope_prior);
    }
    for (i in 1:n_concentrations) {
      target += prior_log_density(concentration_estimated[i], concentration_prior);
    }
  }
}
generated quantities {
  // Series along the cohorts' years, with zeros where the assessment does not reach.
  array[n_stocks] vector[n_cohorts] abundance;
  array[n_stocks] vector[n_cohorts] trend_recruits;
  array[n_stocks] vector[n_cohorts] adjusted_abundance;
  array[n_stocks] matrix[n_cohorts, n_areas] proportion;
  matrix[n_cohorts, n_areas] area_abundance = rep_matrix(0, n_cohorts, n_areas);
  // Too large to keep for every draw.
  array[n_stocks * (1 - bayesian)] matrix[n_years, n_ages] numbers_at_age;

  vector[n_stocks] M_mean;
  vector[n_stocks] recruitment_trend;
  vector[n_stocks] abundance_trend;
  array[n_stocks] vector[n_ratios] recruitment_ratio;
  array[n_stocks] vector[n_areas] proportion_cv = rep_array(rep_vector(0, n_areas), n_stocks);
  array[n_stocks] vector[n_areas] sdsr_proportions = rep_array(rep_vector(0, n_areas), n_stocks);
  vector[n_stocks] sdsr_surveys
      = sqrt(fitted_to_stock * square(log(survey_estimate ./ surveys_expected) ./ survey_sigma)
             ./ (fitted_to_stock * rep_vector(1, n_surveys)));
  real nll_indices = sum(head(nll, n_series)) + nll[n_components - 2];
  real nll_ages = sum(segment(nll, n_series + 1, n_blocks));
  real nll_total = sum(nll);

  vector[n_surveys] surveys_sigma = weighted_survey_sigma;
  vector[n_surveys] surveys_log_lik;
  vector[n_surveys] surveys_rep;
  vector[n_genetics] genetics_sigma = weighted_genetic_sd;
  vector[n_genetics] genetics_log_lik;
  vector[n_genetics] genetics_rep;
  vector[n_samples] ages_log_lik
      = log_multinomial_coefficient
        + group_sums(cell_count .* log(ages_expected), sample_cells, n_samples);

  vector[n_future] projected_catch;
  vector[n_future + 1] projected_abundance = rep_vector(0, n_future + 1);
  vector[n_future + 1] projected_depletion;

  for (i in 1:n_surveys) {
    surveys_log_lik[i]
        = lognormal_lpdf(survey_estimate[i] | log(surveys_expected[i]), surveys_sigma[i]);
    surveys_rep[i] = lognormal_rng(log(surveys_expected[i]), surveys_sigma[i]);
  }
  for (i in 1:n_genetics) {
    genetics_log_lik[i] = normal_lpdf(genetic_share[i] | genetics_expected[i], genetics_sigma[i]);
    genetics_rep[i] = normal_rng(genetics_expected[i], genetics_sigma[i]);
  }

  for (s in 1:n_stocks) {
    int n_missing = first_cohort[s] - 1;
    int n = n_cohorts - n_missing;
    vector[n] log_recruits = log(tail(recruits[s], n));
    M_mean[s] = dot_product(M_average, natural_mortality[s]);
    abundance[s] = append_row(rep_vector(0, n_earlier), stock_total[s]);
    proportion[s] = append_row(rep_matrix(0, n_earlier, n_areas), yearly_proportion[s]);
    area_abundance += rep_matrix(abundance[s], n_areas) .* proportion[s];
    recruitment_trend[s] = dot_product(tail(recruitment_trend_weight[s], n), log_recruits);
    abundance_trend[s] = dot_product(abundance_trend_weight[s], log(fmax(stock_total[s], 1e-300)));
    recruitment_ratio[s] = recruits[s, ratio_cohort] / recruits[s, ratio_base_cohort];
    if (!bayesian) {
      numbers_at_age[s] = numbers_backwards(uncaught[s], natural_mortality[s], assessed_catch[s]);
    }

    // The recruitment trend, run backwards, stands in for the cohorts outside the assessment.
    trend_recruits[s]
        = exp(dot_product(tail(recruitment_mean_weight[s], n), log_recruits)
              + recruitment_trend[s] * (fmax(cohort_number, equilibrium_cohort)
                                        - dot_product(recruitment_mean_weight[s], cohort_number)));
    adjusted_abundance[s] = abundance_forwards(
        append_row(head(trend_recruits[s], n_missing), tail(recruits[s], n)), natural_mortality[s],
        catch_history[s]);

    // Equation 21, and the log residuals of the yearly proportions measured against it.
    for (k in 1:(n_stock_areas[s] * (n_varying[s] > 0))) {
      int area = stock_areas[s, k];
      real average = mean_proportion[s, area];
      proportion_cv[s, area]
          = proportion_log_sd > 0 ? proportion_log_sd : dirichlet_cv(average, concentration[s]);
      // Years at the mean add nothing to the sum.
      sdsr_proportions[s, area]
          = sqrt(dot_self(log(col(yearly_proportion[s], area) / average)) / n_varying[s])
            / proportion_cv[s, area];
    }
  }

  // Recruitment stays at its recent geometric mean. Each fleet takes its share of the catch with
  // its own selectivity, or as much of it as empties its most selected age.
  {
    matrix[n_ages, n_stocks] numbers;
    array[n_fleets] matrix[n_ages, n_stocks] exposure;
    vector[n_stocks] future_recruits;
    for (s in 1:n_stocks) {
      int n = n_cohorts - first_cohort[s] + 1;
      future_recruits[s]
          = exp(dot_product(tail(future_recruitment_weight[s], n), log(tail(recruits[s], n))));
      numbers[:, s] = one_year_older(
          reverse(tail(uncaught[s], n_ages)) .* survival_to_age(natural_mortality[s]),
          future_recruits[s], natural_mortality[s]);
      for (f in 1:(n_fleets * (n_future > 0))) {
        if (fleet_block[f, s] > 0) {
          exposure[f, :, s] = selectivity[fleet_block[f, s]]';
        } else {
          vector[n_ages] present
              = (fleet_years[f] * numbers_backwards(uncaught[s], natural_mortality[s], assessed_catch[s]))';
          exposure[f, :, s] = col(fleet_catch[f], s) .* present ./ (square(present) + 1e-200);
        }
      }
    }
    projected_abundance[1] = sum(numbers);
    for (year in 1:n_future) {
      matrix[n_ages, n_stocks] harvest = rep_matrix(0, n_ages, n_stocks);
      for (f in 1:n_fleets) {
        harvest += exposure[f]
                   * fmin(fleet_share[f] * future_catch[year] / (sum(exposure[f] .* numbers) + 1e-200),
                          1 / (max(exposure[f]) + 1e-200));
      }
      harvest = fmin(harvest, 1);
      projected_catch[year] = sum(harvest .* numbers);
      for (s in 1:n_stocks) {
        numbers[:, s] = one_year_older((1 - col(harvest, s)) .* col(numbers, s),
                                       future_recruits[s], natural_mortality[s]);
      }
      projected_abundance[year + 1] = sum(numbers);
    }
    projected_depletion = projected_abundance / sum(area_abundance[n_cohorts]);
  }
}
