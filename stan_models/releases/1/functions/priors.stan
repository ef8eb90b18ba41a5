// Priors chosen in the study file. Each arrives as a vector[prior_size()]:
//   [1]     family: 1 uniform, 2 normal, 3 lognormal, 4 stretched beta, 5 smoothed draws
//   [2:3]   lower and upper bound, after any truncation; always finite
//   [4:7]   the family's arguments, in the order of the study file
//   [8:]    for smoothed draws, the log weight of each kernel

int prior_size() {
  return 55;
}

real prior_lower(vector prior) {
  return prior[2];
}

real prior_upper(vector prior) {
  return prior[3];
}

// Log density of x, up to a constant.
real prior_log_density(real x, data vector prior) {
  real log_density = 0;
  if (prior[1] == 2) {
    log_density = -0.5 * square((x - prior[4]) / prior[5]);
  } else if (prior[1] == 3) {
    log_density = -0.5 * square((log(x) - prior[4]) / prior[5]) - log(x);
  } else if (prior[1] == 4) {
    log_density = (prior[4] - 1) * log(x - prior[6]) + (prior[5] - 1) * log(prior[7] - x);
  } else if (prior[1] == 5) {
    // Normal kernels, one SD (prior[5]) apart from prior[4] on, on the logit of the range.
    int n = rows(prior) - 7;
    real position = (log(x - prior[6]) - log(prior[7] - x) - prior[4]) / prior[5];
    log_density = log_sum_exp(prior[8:] - 0.5 * square(position - linspaced_vector(n, 0, n - 1)))
                  - log(x - prior[6]) - log(prior[7] - x);
  }
  return log_density;
}

// The same three, for a vector of parameters with a prior each.
vector prior_lowers(array[] vector priors) {
  vector[size(priors)] bounds;
  for (i in 1:size(priors)) {
    bounds[i] = prior_lower(priors[i]);
  }
  return bounds;
}

vector prior_uppers(array[] vector priors) {
  vector[size(priors)] bounds;
  for (i in 1:size(priors)) {
    bounds[i] = prior_upper(priors[i]);
  }
  return bounds;
}

real priors_log_density(vector x, data array[] vector priors) {
  real log_density = 0;
  for (i in 1:size(priors)) {
    log_density += prior_log_density(x[i], priors[i]);
  }
  return log_density;
}
