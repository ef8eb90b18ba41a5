// The stock of PBR's trials, run on for a few years. Its step is that of pella_tomlinson.stan, and
// its inputs and outputs are those of iwc.stan.
functions {
#include functions/clamps.stan
#include functions/production.stan
}
data {
  int<lower=0> n_steps;
  real max_growth, shape;
  real survival_factor;
}
transformed data {
  // The equilibrium from MSYL down, as shares of K.
  int n_curve = n_steps > 0 ? 0 : 200;
  vector[200] levels = pow(1 + shape, -1 / shape) * reverse(linspaced_vector(200, 0, 1));
  vector[200] yields = levels .* growth_rate(levels, max_growth, shape, 0);
}
parameters {
  vector[1] before;
  vector[n_steps] wanted;
  vector[n_steps] next_K;
  vector[n_steps] spared;
}
generated quantities {
  vector[n_steps] taken;
  vector[n_steps + 1] surveyed = rep_vector(before[1], n_steps + 1);
  for (y in 1:n_steps) {
    real grown = next_numbers(surveyed[y:y], [0]', next_K[y:y], max_growth, shape, 0)[1];
    real there = survival_factor * fmax(grown, 0);
    taken[y] = fmin(wanted[y], there);
    surveyed[y + 1] = (there - taken[y]) * spared[y];
  }
  vector[1] after = tail(surveyed, 1);
  vector[n_steps + 1] judged = surveyed;

  vector[1] unfished = [1]';
  vector[n_curve] curve_depletion = head(levels, n_curve);
  vector[n_curve] curve_yield = head(yields, n_curve);
}
