// Steps of numerical searches. None branches on a parameter, which the embedded engine does slowly.

// For each element, the secant method's move towards a root; none once it has converged.
vector secant_move(vector last_move, vector value, vector last_value) {
  vector[rows(value)] rise = value - last_value;
  return -value .* last_move .* rise ./ (square(rise) + 1e-28);
}

// The levels, as shares of K, from which a search for the greatest yield starts.
vector trial_levels() {
  return linspaced_vector(24, 0.04, 0.96);
}

real best_level(vector levels, vector yield) {
  return dot_product(levels, softmax(1e4 * yield / (max(yield) + 1e-200)));
}

vector either_side(real level) {
  return level + [-1e-4, 0, 1e-4]';
}

// Newton's move towards the peak, from the yields at either_side of a level.
real move_to_peak(vector yield) {
  real bend = fmin(yield[1] - 2 * yield[2] + yield[3], -1e-200);
  return fmax(fmin(0.5e-4 * (yield[1] - yield[3]) / bend, 0.02), -0.02);
}
