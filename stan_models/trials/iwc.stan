// The stock of the IWC's single-stock trials, run on for a few years. Its step is that of the
// library's age_structured. Nothing is fitted: the parameters are the inputs that change at each
// call.
functions {
#include functions/life_history.stan
#include functions/recruited_ages.stan
}
data {
  int<lower=0> n_steps;
  int<lower=0, upper=1> of_mature; // whose MSYR, MSYL and density these are: else of ages 1+
  real msyr, msyl;
  real survival_factor;
}
transformed data {
  int n = 21;
  vector[n] survival = survival_at_age(n - 1, 0.04, 0.07);
  vector[n] maturity = maturity_at_age(n - 1, 7, 1.2);
  vector[n] is_1_plus = append_row(0, rep_vector(1, n - 1));
  vector[n] component = of_mature ? maturity : is_1_plus;
  matrix[2 * n, 2 * n] ageing = survival_factor * ageing_matrix(survival, maturity);
  vector[2 * n] recruited = append_row(rep_vector(1, n), rep_vector(0, n));
  vector[2 * n] mature = append_row(maturity, maturity);
  vector[2 * n] counted = append_row(is_1_plus, is_1_plus);
  vector[2 * n] dense = append_row(component, component);
  vector[2 * n] per_mature = unfished_ages(survival, maturity);
  real dense_share = dot_product(dense, per_mature);
  vector[3] theta
      = append_row(density_dependence_of(component, msyr, msyl, survival, maturity),
                   per_mature[n + 1]);

  // The equilibrium under harvests from MSYR up, as shares of K.
  int n_curve = n_steps > 0 ? 0 : 200;
  vector[n_curve] levels;
  vector[n_curve] yields;
  for (i in 1:n_curve) {
    real harvest = msyr * (1 + 3 * square((i - 1.0) / n_curve));
    vector[n] per_calf = numbers_per_calf(survival .* (1 - harvest * component));
    real extra_births = 1 / (theta[3] * dot_product(maturity, per_calf)) - 1;
    real in_component = dense_share * pow(fmax(1 - extra_births / theta[1], 0), 1 / theta[2]);
    levels[i] = in_component * dot_product(maturity, per_calf) / dot_product(component, per_calf);
    yields[i] = harvest * in_component;
  }
}
parameters {
  vector[2 * n] before;
  vector[n_steps] wanted;
  vector[n_steps] next_K; // unfished mature animals, for the births that end each year
  vector[n_steps] spared; // the share that outlives any event at the start of the next
}
generated quantities {
  vector[2 * n] after = before;
  vector[n_steps] taken;
  vector[n_steps + 1] surveyed = rep_vector(dot_product(counted, before), n_steps + 1);
  vector[n_steps + 1] judged = rep_vector(dot_product(mature, before), n_steps + 1);
  for (y in 1:n_steps) {
    real open = dot_product(recruited, after);
    real harvest = harvest_for(wanted[y], open);
    taken[y] = harvest * open;
    after = next_ages(after, harvest, next_K[y] * dense_share, theta, ageing, recruited, mature,
                      dense);
    after *= spared[y];
    surveyed[y + 1] = dot_product(counted, after);
    judged[y + 1] = dot_product(mature, after);
  }

  vector[2 * n] unfished = per_mature; // for a K of one
  vector[n_curve] curve_depletion = levels;
  vector[n_curve] curve_yield = yields;
}
