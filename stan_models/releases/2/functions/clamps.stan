// Keeping values within limits.

// fmax(x, 0), which on a long vector takes the embedded engine several times as long as this.
vector positive_part(vector x) {
  vector[rows(x)] half = 0.5 * x + 1e-200; // abs has no gradient at zero
  return half + abs(half);
}

vector at_least(vector x, real least) {
  return least + positive_part(x - least);
}

// The nearest value that lies just inside two bounds.
real within(real x, data vector bounds) {
  return fmin(fmax(x, bounds[1] + 1e-9), bounds[2] - 1e-9);
}
