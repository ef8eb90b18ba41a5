// Statistical catch-at-age: a sex- and age-structured population with Pella-Tomlinson births,
// fitted to abundance estimates and to the ages of the catch.
// Equation numbers are those of Kitakado & Maeda (2016), Appendix B.
//
// Each year runs: catch, natural mortality, ageing, then births to the new year's mature females.
// numbers[year][age, herd] holds the animals at the start of a year, with age 0 in row 1.
// A herd is one sex of one stock: first the females of each stock, then the males of each stock.
functions {
#include functions/priors.stan
#include functions/age_structure.stan
}

data {
  int<lower=1> n_years;                            // with catches; numbers run one year further
  int<lower=2> n_ages;                             // 0 to the plus group
  int<lower=1> n_stocks;
  int<lower=1> n_curves;                           // of selectivity: by period, region and sex
  array[n_years] matrix<lower=0>[n_curves, 2 * n_stocks] catches;  // animals, by curve and herd

  // Life history, the same in every stock
  vector<lower=0>[n_ages] natural_mortality;       // a year
  vector<lower=0, upper=1>[n_ages] maturity;       // share of females; 0 at age 0
  real<lower=0, upper=1> msyl;                     // mature females at MSY, over K
  int<lower=0, upper=1> estimate_msyr;
  real<lower=0, upper=1> fixed_msyr;               // harvest proportion at MSY, unless estimated
  vector[prior_size()] msyr_prior;

  // Selectivity
  vector[n_curves] fixed_a50;                      // years; unused where estimated
  vector[n_curves] fixed_width;
  int<lower=0> n_a50;
  int<lower=0> n_width;
  array[n_a50] int<lower=1, upper=n_curves> a50_curve;  // the curves whose a50 is estimated
  array[n_width] int<lower=1, upper=n_curves> width_curve;
  vector[prior_size()] a50_prior;                  // flat under maximum likelihood
  vector[prior_size()] width_prior;

  // Abundance estimates
  int<lower=1> n_surveys;
  array[n_surveys] int<lower=1, upper=n_years + 1> survey_year;
  array[n_surveys] int<lower=1, upper=n_stocks> survey_stock;
  array[n_surveys] matrix[n_ages, 2 * n_stocks] survey_counts;  // share counted, by age and herd
  vector<lower=0>[n_surveys] survey_estimate;
  vector<lower=0>[n_surveys] survey_cv;
  vector<lower=0, upper=1>[n_surveys] survey_fitted;  // 0: predicted, but not in the likelihood

  // K is estimated relative to a rough guess, which changes the speed of a fit but not its result
  vector<lower=0>[n_stocks] K_guess;               // the abundance estimates plus K_caught
  vector<lower=0>[n_stocks] K_caught;              // mature females lost to the catch, if none regrew
  vector<lower=0>[n_stocks] regrowth_years;        // from those catches to the estimates

  // Age samples, one for each year, sex and region. A cell is one age group of one sample.
  int<lower=0> n_samples;
  array[n_samples] int<lower=1, upper=n_years> sample_year;
  array[n_samples] int<lower=1, upper=2 * n_stocks> sample_herd;
  array[n_samples] int<lower=1, upper=n_curves> sample_curve;
  int<lower=1> n_groups;
  matrix[n_groups, n_ages] age_groups;             // 1 where a group holds an age
  int<lower=0> n_cells;
  array[n_cells] int<lower=1, upper=n_samples> cell_sample;
  array[n_cells] int<lower=1, upper=n_groups> cell_group;
  vector<lower=0>[n_cells] cell_count;             // animals aged
  real<lower=0> age_weight;                        // multiplies the age likelihood

  // The component of nll that each sample adds to. The first n_stocks hold the abundance
  // estimates, and the last holds the penalty on catches that could not be supplied.
  int<lower=2> n_components;
  array[n_samples] int<lower=1, upper=n_components> sample_component;

  // Regions: the stock that each fishes, and a 1 at the latest curve on each of its herds
  int<lower=1> n_regions;
  array[n_regions] int<lower=1, upper=n_stocks> stock_of;
  array[n_regions] matrix[n_curves, 2 * n_stocks] latest_curves;

  // Projection
  int<lower=0> n_future;
  vector<lower=0>[n_future] future_catch;          // animals a year, in all
  matrix<lower=0>[n_curves, 2 * n_stocks] future_split;  // its shares by curve and herd
}

transformed data {
  int n_herds = 2 * n_stocks;
  real shortfall_sd = 0.01;                        // of the log of catch taken over catch wanted
  vector[n_ages] ages = linspaced_vector(n_ages, 0, n_ages - 1);
  row_vector[n_ages] all_ages = rep_row_vector(1, n_ages);  // sums a column
  vector[n_ages] survival = exp(-natural_mortality);
  matrix[n_ages, n_herds] herd_survival = rep_matrix(survival, n_herds);

  // B4: unexploited numbers of one sex for each mature female, and the births that sustain them
  vector[n_ages] unfished = numbers_per_calf(survival)
                            / dot_product(maturity, numbers_per_calf(survival));
  real birth_rate = 2 * unfished[1];
  vector[2] fixed_A_z = resilience_and_compensation(fixed_msyr, msyl, survival, maturity);

  vector[n_surveys] survey_sigma = sqrt(log1p(square(survey_cv)));

  // Each sample's counts by age group, its log multinomial coefficient and its component
  matrix[n_groups, n_samples] aged = rep_matrix(0, n_groups, n_samples);
  array[n_cells] int cell_place;                   // in that matrix, flattened
  vector[n_samples] log_coefficient;
  matrix[n_components, n_samples] in_component = rep_matrix(0, n_components, n_samples);
  for (c in 1:n_cells) {
    aged[cell_group[c], cell_sample[c]] = cell_count[c];
    cell_place[c] = (cell_sample[c] - 1) * n_groups + cell_group[c];
  }
  for (i in 1:n_samples) {
    log_coefficient[i] = lgamma(sum(col(aged, i)) + 1) - sum(lgamma(col(aged, i) + 1));
    in_component[sample_component[i], i] = 1;
  }
}

parameters {
  vector[n_stocks] log_K_ratio;                    // log of K over its guess
  vector<lower=prior_lower(a50_prior), upper=prior_upper(a50_prior)>[n_a50] a50;
  vector<lower=prior_lower(width_prior), upper=prior_upper(width_prior)>[n_width] width;
  vector<lower=prior_lower(msyr_prior), upper=prior_upper(msyr_prior)>[estimate_msyr] msyr;
}

transformed parameters {
  row_vector[n_stocks] K = (K_guess .* exp(log_K_ratio))';  // unexploited mature females
  real A = fixed_A_z[1];                           // resilience
  real z = fixed_A_z[2];                           // degree of compensation
  matrix[n_ages, n_curves] selectivity;
  matrix[n_stocks, n_years + 1] mature_females;
  matrix[n_stocks, n_years + 1] total_numbers;
  matrix[n_herds, n_years] catch_supplied;         // catch taken over catch wanted
  matrix[n_ages, n_herds] final_numbers;
  vector[n_surveys] abundance_expected;
  vector[n_cells] ages_expected;
  vector[n_samples] ages_log_lik;
  vector[n_components] nll = rep_vector(0, n_components);

  if (estimate_msyr) {
    vector[2] A_z = resilience_and_compensation(msyr[1], msyl, survival, maturity);
    A = A_z[1];
    z = A_z[2];
    // A productive stock has regrown more of its catch, and so needs a lower K to meet the same
    // estimates. Letting the guess follow MSYR straightens that ridge for the sampler.
    K = ((K_guess + K_caught .* expm1(-1.7 * msyr[1] * regrowth_years)) .* exp(log_K_ratio))';
  }

  {
    vector[n_curves] curve_a50 = fixed_a50;
    vector[n_curves] curve_width = fixed_width;
    curve_a50[a50_curve] = a50;
    curve_width[width_curve] = width;
    for (c in 1:n_curves) {
      selectivity[:, c] = logistic_at_age(ages, curve_a50[c], curve_width[c]);  // B11
    }
  }

  {
    array[n_years + 1] matrix[n_ages, n_herds] numbers;
    matrix[n_ages, n_herds] now = unfished * append_col(K, K);                  // B4
    matrix[n_curves, n_ages] by_curve = selectivity';
    matrix[n_herds, n_years + 1] herd_numbers;
    numbers[1] = now;
    mature_females[:, 1] = K';
    herd_numbers[:, 1] = (all_ages * now)';
    for (y in 1:n_years) {
      // B3: the proportion F that each curve takes of a fully selected age, then the proportion
      // of each age that all curves take. That is highest in the plus group.
      matrix[n_curves, n_herds] F = catches[y] ./ (by_curve * now);
      matrix[n_ages, n_herds] harvest = selectivity * F;
      row_vector[n_herds] highest = harvest[n_ages];
      row_vector[n_herds] supplied = share_supplied(highest);
      matrix[n_ages, n_herds] taken = now .* harvest .* rep_matrix(supplied, n_ages);
      matrix[n_ages, n_herds] survivors = (now - taken) .* herd_survival;
      row_vector[n_stocks] mature;
      now = one_year_older(survivors);                                          // B1
      mature = maturity' * now[:, 1:n_stocks];
      now[1] = calves(mature, K, birth_rate, A, z);                             // B2
      numbers[y + 1] = now;
      mature_females[:, y + 1] = mature';
      herd_numbers[:, y + 1] = (all_ages * now)';
      catch_supplied[:, y] = supplied';
    }
    final_numbers = now;
    total_numbers = herd_numbers[1:n_stocks] + herd_numbers[(n_stocks + 1):n_herds];
    nll[n_components] = 0.5 * sum(square(log(catch_supplied) / shortfall_sd));

    // B5, B6: abundance estimates, without the constant log(sigma)
    for (i in 1:n_surveys) {
      abundance_expected[i] = sum(survey_counts[i] .* numbers[survey_year[i]]);
      nll[survey_stock[i]] += 0.5 * survey_fitted[i]
                              * square(log(survey_estimate[i] / abundance_expected[i]) / survey_sigma[i]);
    }

    // B7, B8: multinomial ages of the catch
    if (n_samples > 0) {
      matrix[n_ages, n_samples] selected;
      matrix[n_groups, n_samples] shares;
      for (i in 1:n_samples) {
        selected[:, i] = col(numbers[sample_year[i]], sample_herd[i]);
      }
      selected = selected .* selectivity[:, sample_curve];
      // The floor keeps the log finite for an age that holds no animals.
      shares = (age_groups * selected) ./ rep_matrix(all_ages * selected, n_groups) + 1e-100;
      ages_expected = to_vector(shares)[cell_place];
      ages_log_lik = age_weight * (log_coefficient + columns_dot_product(aged, log(shares))');
      nll -= in_component * ages_log_lik;
    }
  }
}

model {
  target += -sum(nll);
  // The prior on log K is flat.
  for (i in 1:n_a50) {
    target += prior_log_density(a50[i], a50_prior);
  }
  for (i in 1:n_width) {
    target += prior_log_density(width[i], width_prior);
  }
  if (estimate_msyr) {
    target += prior_log_density(msyr[1], msyr_prior);
  }
}

generated quantities {
  real total_nll = sum(nll);
  matrix[n_stocks, n_years + 1] depletion = diag_pre_multiply(inv(K), mature_females);

  // The share of its stock that a region's catches never see: one less the mean of the latest
  // selectivity, weighted by the final numbers of both sexes and all ages.
  vector[n_regions] unseen_share;
  for (r in 1:n_regions) {
    real seen = sum(latest_curves[r] .* (selectivity' * final_numbers));
    unseen_share[r] = 1 - seen / total_numbers[stock_of[r], n_years + 1];
  }

  vector[n_surveys] abundance_sigma = survey_sigma;
  vector[n_surveys] abundance_log_lik;
  vector[n_surveys] abundance_rep;
  for (i in 1:n_surveys) {
    real log_expected = log(abundance_expected[i]);
    abundance_log_lik[i] = lognormal_lpdf(survey_estimate[i] | log_expected, survey_sigma[i]);
    abundance_rep[i] = exp(log_expected + survey_sigma[i] * normal_rng(0, 1));
  }

  // Projection of mature females, summed over the stocks
  vector[n_future] projected_catch;
  vector[n_future + 1] projected_abundance;
  projected_abundance[1] = sum(col(mature_females, n_years + 1));
  {
    matrix[n_ages, n_herds] now = final_numbers;
    for (y in 1:n_future) {
      matrix[n_curves, n_herds] F = (future_catch[y] * future_split) ./ (selectivity' * now);
      matrix[n_ages, n_herds] harvest = selectivity * F;
      row_vector[n_herds] supplied = share_supplied(harvest[n_ages]);
      matrix[n_ages, n_herds] taken = now .* harvest .* rep_matrix(supplied, n_ages);
      row_vector[n_stocks] mature;
      now = one_year_older((now - taken) .* herd_survival);
      mature = maturity' * now[:, 1:n_stocks];
      now[1] = calves(mature, K, birth_rate, A, z);
      projected_catch[y] = sum(taken);
      projected_abundance[y + 1] = sum(mature);
    }
  }
  vector[n_future + 1] projected_depletion = projected_abundance / sum(K);
}
