// One prior on every element of a vector. Needs functions/priors.stan.
real shared_prior_log_density(vector x, data vector prior) {
  real log_density = 0;
  for (i in 1:rows(x)) {
    log_density += prior_log_density(x[i], prior);
  }
  return log_density;
}
