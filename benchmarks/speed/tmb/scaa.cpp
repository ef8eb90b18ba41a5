// The likelihood of stan_models/scaa.stan with a fixed MSYR, in TMB, on the same data.
// Indices arrive from 0, and the equation numbers are those of Kitakado & Maeda (2016).
#include <TMB.hpp>

template <class Type>
Type at_least_zero(Type x) {
  return CppAD::CondExpGt(x, Type(0), x, Type(0));
}

template <class Type>
vector<Type> numbers_per_calf(const vector<Type>& survival) {
  int n = survival.size();
  vector<Type> numbers(n);
  numbers(0) = 1;
  for (int a = 1; a < n; a++) numbers(a) = numbers(a - 1) * survival(a - 1);
  numbers(n - 1) /= 1 - survival(n - 1);
  return numbers;
}

template <class Type>
Type objective_function<Type>::operator()() {
  DATA_ARRAY(catches);  // year, curve, herd
  DATA_VECTOR(natural_mortality);
  DATA_VECTOR(maturity);
  DATA_SCALAR(A);
  DATA_SCALAR(z);
  DATA_VECTOR(K_guess);
  DATA_IVECTOR(survey_year);
  DATA_ARRAY(survey_counts);  // survey, age, herd
  DATA_VECTOR(survey_estimate);
  DATA_VECTOR(survey_cv);
  DATA_VECTOR(survey_fitted);
  DATA_IVECTOR(sample_year);
  DATA_IVECTOR(sample_herd);
  DATA_IVECTOR(sample_curve);
  DATA_IVECTOR(cell_sample);
  DATA_IVECTOR(cell_youngest);
  DATA_IVECTOR(cell_oldest);
  DATA_VECTOR(cell_count);
  DATA_SCALAR(log_coefficient);
  DATA_SCALAR(age_weight);

  PARAMETER_VECTOR(log_K_ratio);
  PARAMETER_VECTOR(a50);  // by curve; R maps the fixed ones out
  PARAMETER_VECTOR(log_width);

  int n_years = catches.dim(0), n_curves = catches.dim(1), n_herds = catches.dim(2);
  int n_ages = maturity.size(), n_stocks = n_herds / 2, plus = n_ages - 1;
  vector<Type> survival = exp(-natural_mortality);
  vector<Type> unfished = numbers_per_calf(survival);
  unfished /= (unfished * maturity).sum();
  vector<Type> K = K_guess * exp(log_K_ratio);
  vector<Type> width = exp(log_width);

  matrix<Type> selectivity(n_ages, n_curves);  // B11
  for (int c = 0; c < n_curves; c++)
    for (int a = 0; a < n_ages; a++) selectivity(a, c) = invlogit((Type(a) - a50(c)) / width(c));

  Type nll = 0;
  array<Type> numbers(n_ages, n_herds, n_years + 1);
  matrix<Type> mature_females(n_stocks, n_years + 1);
  for (int h = 0; h < n_herds; h++)  // B4
    for (int a = 0; a < n_ages; a++) numbers(a, h, 0) = K(h % n_stocks) * unfished(a);
  mature_females.col(0) = K.matrix();

  vector<Type> harvest(n_ages);
  for (int y = 0; y < n_years; y++) {
    for (int h = 0; h < n_herds; h++) {
      harvest.setZero();
      for (int c = 0; c < n_curves; c++) {  // B3
        if (catches(y, c, h) == 0) continue;
        Type available = 0;
        for (int a = 0; a < n_ages; a++) available += selectivity(a, c) * numbers(a, h, y);
        Type F = catches(y, c, h) / available;
        for (int a = 0; a < n_ages; a++) harvest(a) += F * selectivity(a, c);
      }
      Type excess = at_least_zero(harvest(plus) - Type(0.9));
      Type supplied = (0.9 + 0.09 * excess / (0.09 + excess)) / (0.9 + excess);
      Type shortfall = log(supplied) / 0.01;
      nll += 0.5 * shortfall * shortfall;
      for (int a = 0; a < n_ages; a++) {  // B1
        Type survivors = numbers(a, h, y) * (1 - supplied * harvest(a)) * survival(a);
        numbers(std::min(a + 1, plus), h, y + 1) += survivors;
      }
    }
    for (int j = 0; j < n_stocks; j++) {  // B2
      Type mature = 0;
      for (int a = 1; a < n_ages; a++) mature += maturity(a) * numbers(a, j, y + 1);
      Type calves = unfished(0) * mature * at_least_zero(1 + A * (1 - pow(mature / K(j), z)));
      numbers(0, j, y + 1) = numbers(0, n_stocks + j, y + 1) = calves;
      mature_females(j, y + 1) = mature;
    }
  }

  for (int i = 0; i < survey_year.size(); i++) {  // B5, B6
    Type expected = 0;
    for (int h = 0; h < n_herds; h++)
      for (int a = 0; a < n_ages; a++)
        expected += survey_counts(i, a, h) * numbers(a, h, survey_year(i));
    Type residual = log(survey_estimate(i) / expected);
    nll += 0.5 * survey_fitted(i) * residual * residual / log(1 + survey_cv(i) * survey_cv(i));
  }

  matrix<Type> selected(n_ages, sample_year.size());  // B7, B8
  for (int i = 0; i < sample_year.size(); i++)
    for (int a = 0; a < n_ages; a++)
      selected(a, i) = selectivity(a, sample_curve(i)) * numbers(a, sample_herd(i), sample_year(i));
  vector<Type> in_sample = selected.colwise().sum();
  nll -= age_weight * log_coefficient;
  for (int c = 0; c < cell_count.size(); c++) {
    if (cell_count(c) == 0) continue;
    Type in_cell = 0;
    for (int a = cell_youngest(c); a <= cell_oldest(c); a++) in_cell += selected(a, cell_sample(c));
    nll -= age_weight * cell_count(c) * log(in_cell / in_sample(cell_sample(c)));
  }

  matrix<Type> depletion(n_stocks, n_years + 1), total_numbers(n_stocks, n_years + 1);
  for (int j = 0; j < n_stocks; j++) {
    for (int y = 0; y <= n_years; y++) {
      depletion(j, y) = mature_females(j, y) / K(j);
      total_numbers(j, y) = 0;
      for (int a = 0; a < n_ages; a++)
        total_numbers(j, y) += numbers(a, j, y) + numbers(a, n_stocks + j, y);
    }
  }
  ADREPORT(K);
  ADREPORT(width);
  ADREPORT(selectivity);
  ADREPORT(mature_females);
  ADREPORT(total_numbers);
  ADREPORT(depletion);
  return nll;
}
