// The penalised likelihood of adapt_vpa.stan for one stock with constant M, absolute surveys,
// stepped selectivity and Dirichlet proportions: the base case of Mori and Butterworth (2005).
// Indices count from 0.
#include <TMB.hpp>

template <class Type>
Type objective_function<Type>::operator()() {
  DATA_MATRIX(catch_at_age);
  DATA_IVECTOR(parameter_of);  // for each cohort in the assessment, oldest first
  DATA_VECTOR(years_to_central);
  DATA_SCALAR(typical_cohort);
  DATA_SCALAR(smoothing_precision);
  DATA_IMATRIX(step_of);
  DATA_IVECTOR(first_cell);
  DATA_IVECTOR(first_term);
  DATA_IVECTOR(term_block);
  DATA_IVECTOR(term_year);
  DATA_IVECTOR(term_age);
  DATA_VECTOR(sample_size);
  DATA_VECTOR(age_proportion);
  DATA_SCALAR(u1);
  DATA_IVECTOR(survey_year);
  DATA_IVECTOR(survey_row);  // of the yearly proportions
  DATA_IVECTOR(survey_area);
  DATA_VECTOR(survey_estimate);
  DATA_VECTOR(survey_sigma);
  DATA_VECTOR(recruitment_trend_weight);
  DATA_VECTOR(abundance_trend_weight);

  PARAMETER(M);
  PARAMETER_VECTOR(log_survivors);
  PARAMETER_VECTOR(selectivity_step);
  PARAMETER_VECTOR(mean_log_ratio);
  PARAMETER_MATRIX(departure);

  int n_years = catch_at_age.rows(), n_ages = catch_at_age.cols();
  int n_cohorts = parameter_of.size(), n_areas = mean_log_ratio.size() + 1;
  Type nll = 0;

  // Each cohort backwards, from its last age or the last year.
  Type growth_back = exp(M);
  matrix<Type> numbers(n_years, n_ages);
  numbers.setZero();
  vector<Type> log_recruits(n_cohorts), abundance(n_years);
  abundance.setZero();
  for (int c = 0; c < n_cohorts; c++) {
    int born = n_years - n_cohorts + c;
    int oldest = std::min(n_ages - 1, n_years - 1 - born), youngest = std::max(0, -born);
    int source = parameter_of(c);
    Type alive =
        typical_cohort * exp(log_survivors(source) + M * (years_to_central(source) - oldest));
    for (int age = oldest; age >= youngest; age--) {
      if (age < oldest) alive *= growth_back;
      alive += catch_at_age(born + age, age);
      numbers(born + age, age) = alive;
      abundance(born + age) += alive;
    }
    log_recruits(c) = log(alive) + M * youngest;
  }
  for (int c = 2; c < log_survivors.size(); c++) {
    Type bend = log_recruits(c) - 2 * log_recruits(c - 1) + log_recruits(c - 2);
    nll += 0.5 * smoothing_precision * bend * bend;
  }

  for (int i = 0; i < sample_size.size(); i++) {
    Type total = 0;
    for (int cell = first_cell(i); cell < first_cell(i + 1); cell++) {
      Type selected = 0;
      for (int t = first_term(cell); t < first_term(cell + 1); t++) {
        int step = step_of(term_block(t), term_age(t));
        Type present = numbers(term_year(t), term_age(t));
        selected += step < selectivity_step.size() ? selectivity_step(step) * present : present;
      }
      total += selected;
      if (age_proportion(cell) > 0) {
        nll -= sample_size(i) * age_proportion(cell) * log(selected / age_proportion(cell));
      }
    }
    nll += sample_size(i) * log(total);
  }

  vector<Type> mean_proportion(n_areas);
  mean_proportion << exp(mean_log_ratio), Type(1);
  mean_proportion /= mean_proportion.sum();
  vector<Type> u = u1 * mean_proportion / mean_proportion(0);
  matrix<Type> proportion(departure.rows(), n_areas);
  nll += departure.rows() * (lgamma(u).sum() - lgamma(u.sum()));
  for (int y = 0; y < departure.rows(); y++) {
    vector<Type> p = mean_proportion;
    for (int k = 0; k < n_areas - 1; k++) p(k) *= exp(departure(y, k));
    p /= p.sum();
    proportion.row(y) = p;
    nll -= ((u - Type(1)) * log(p)).sum();
  }

  for (int i = 0; i < survey_year.size(); i++) {
    Type expected = abundance(survey_year(i)) * proportion(survey_row(i), survey_area(i));
    Type residual = log(survey_estimate(i) / expected) / survey_sigma(i);
    nll += 0.5 * residual * residual;
  }

  vector<Type> recruits = exp(log_recruits);
  Type recruitment_trend = (recruitment_trend_weight * log_recruits).sum();
  Type abundance_trend = (abundance_trend_weight * log(abundance)).sum();
  ADREPORT(recruits);
  ADREPORT(abundance);
  ADREPORT(mean_proportion);
  ADREPORT(proportion);
  ADREPORT(recruitment_trend);
  ADREPORT(abundance_trend);
  return nll;
}
