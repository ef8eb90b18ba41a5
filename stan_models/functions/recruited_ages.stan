// The IWC's age-structured Pella-Tomlinson stock, with the sexes pooled. The program age_structured
// and the closed-loop trials both call next_ages, so this is the one place to change it.
//
// Ages run from 0 to a plus group. A stock is one vector: first the recruited animals of each age,
// which are open to catching, and then the unrecruited. It needs functions/life_history.stan.

// Natural mortality is `young` up to age 4, and then a straight line to `old` in the plus group.
vector survival_at_age(int plus_age, real young, real old) {
  vector[plus_age + 1] age = linspaced_vector(plus_age + 1, 0, plus_age);
  return exp(-young - (old - young) * fmax(age - 4, 0) / (plus_age - 4));
}

// One ogive serves for maturity and for recruitment. It has no calf, and all of the last two ages.
vector maturity_at_age(int plus_age, real a50, real width) {
  vector[plus_age - 2] age = linspaced_vector(plus_age - 2, 1, plus_age - 2);
  return append_row(append_row(0, inv_logit((age - a50) / width)), [1, 1]');
}

// Column j says where the animals in place j of a stock are a year on, if they live.
matrix ageing_matrix(vector survival, vector maturity) {
  int n = rows(survival);
  matrix[2 * n, 2 * n] ageing = rep_matrix(0, 2 * n, 2 * n);
  for (a in 2:n) {
    real waiting = (1 - maturity[a]) / fmax(1 - maturity[a - 1], 1e-300);
    ageing[a, a - 1] = survival[a - 1];
    ageing[a, n + a - 1] = survival[a - 1] * (1 - waiting);
    ageing[n + a, n + a - 1] = survival[a - 1] * waiting;
  }
  ageing[n, n] = survival[n];
  return ageing;
}

// The unfished stock, for each mature animal.
vector unfished_ages(vector survival, vector maturity) {
  vector[rows(survival)] per_calf = numbers_per_calf(survival);
  return append_row(maturity .* per_calf, (1 - maturity) .* per_calf)
         / dot_product(maturity, per_calf);
}

// The stock a year on: the catch, then natural death, then births. `harvest` is the share of the
// recruited animals that is caught. `recruited`, `mature` and `component` weigh the places of a
// stock, and `capacity` is that of the component. theta = [A, z, calves for each mature animal at
// K].
vector next_ages(vector now, real harvest, real capacity, vector theta, matrix ageing,
                 vector recruited, vector mature, vector component) {
  vector[rows(now)] next = ageing * (now - harvest * (recruited .* now));
  real level = fmax(dot_product(component, next) / capacity, 1e-12);
  real births = theta[3] * fmax(1 + theta[1] * (1 - pow(level, theta[2])), 0);
  next[rows(now) %/% 2 + 1] = births * dot_product(mature, next);
  return next;
}

// The harvest that takes this catch, or else all of the recruited animals.
real harvest_for(real wanted, real n_recruited) {
  return wanted / fmax(n_recruited, wanted + 1e-100);
}
