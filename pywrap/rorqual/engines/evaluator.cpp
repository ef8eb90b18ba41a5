// Linked to a compiled Stan model in place of CmdStan's main, this answers requests on a pipe.
// evaluator.py is the other end. Every message is a kind and a length, then that many bytes.

#include <stan/io/json/json_data.hpp>
#include <stan/model/model_base.hpp>

#include <csignal>
#include <cstdint>
#include <cstdio>
#include <cstdlib>
#include <iostream>
#include <sstream>

#include <fcntl.h>
#include <unistd.h>

stan::model::model_base& new_model(stan::io::var_context&, unsigned int seed, std::ostream*);

namespace {

enum Request : std::int64_t { BIND, LOG_DENSITY, CONSTRAIN, UNCONSTRAIN, OUTPUTS };
enum Reply : std::int64_t { DONE, REFUSED };

using Eigen::VectorXd;
using stan::model::model_base;

std::ostream* const printed = &std::cerr;

std::string bytes_of(const VectorXd& values) {
  return {reinterpret_cast<const char*>(values.data()), values.size() * sizeof(double)};
}

VectorXd numbers_in(const std::string& bytes) {
  VectorXd values(bytes.size() / sizeof(double));
  bytes.copy(reinterpret_cast<char*>(values.data()), bytes.size());
  return values;
}

// Three lines: the unconstrained coordinates, the parameters' columns, and all the columns.
std::string names(const model_base& model) {
  std::vector<std::string> lines[3];
  model.unconstrained_param_names(lines[0], false, false);
  model.constrained_param_names(lines[1], false, false);
  model.constrained_param_names(lines[2], true, true);
  std::string text;
  for (const auto& line : lines) {
    for (const auto& name : line) text += name + ' ';
    text += '\n';
  }
  return text;
}

// Given whether to add the Jacobian, then the point. Gives the value, then the gradient.
std::string log_density(const model_base& model, const VectorXd& given) {
  stan::math::nested_rev_autodiff tape;
  Eigen::Matrix<stan::math::var, -1, 1> point = given.tail(given.size() - 1);
  stan::math::var value = given[0] ? model.log_prob_propto_jacobian(point, printed)
                                   : model.log_prob_propto(point, printed);
  value.grad();
  VectorXd reply(given.size());
  reply[0] = value.val();
  for (Eigen::Index i = 0; i < point.size(); ++i) reply[i + 1] = point[i].adj();
  return bytes_of(reply);
}

std::string columns(const model_base& model, VectorXd point, stan::rng_t& rng, bool derived) {
  VectorXd row;
  model.write_array(rng, point, row, derived, derived, printed);
  return bytes_of(row);
}

// Given the seed, whether each point starts from it, the number of points, then the points.
std::string outputs(const model_base& model, const VectorXd& given) {
  const Eigen::Index size = model.num_params_r();
  const stan::rng_t first = stan::services::util::create_rng(given[0], 0);
  stan::rng_t rng = first;
  std::string rows;
  for (Eigen::Index i = 0; i < given[2]; ++i) {
    if (given[1]) rng = first;
    rows += columns(model, given.segment(3 + i * size, size), rng, true);
  }
  return rows;
}

std::string answer(std::int64_t request, const std::string& body) {
  static model_base* model = nullptr;
  if (request == BIND) {  // the seed, then the data as JSON
    std::istringstream text(body);
    unsigned int seed;
    text >> seed;
    stan::json::json_data data(text);
    model = &new_model(data, seed, printed);
    return names(*model);
  }
  const VectorXd given = numbers_in(body);
  if (request == LOG_DENSITY) return log_density(*model, given);
  if (request == OUTPUTS) return outputs(*model, given);
  if (request == CONSTRAIN) {
    stan::rng_t unused;
    return columns(*model, given, unused, false);
  }
  VectorXd point;
  model->unconstrain_array(given, point, printed);
  return bytes_of(point);
}

#ifndef _WIN32
const pid_t parent = getppid();

// A closed pipe ends an idle evaluator. This ends one that is in an endless loop.
void leave_with_parent(int) {
  if (getppid() != parent) std::_Exit(1);
  alarm(1);
}
#endif

}  // namespace

int main() {
  // Replies get a descriptor of their own, so that nothing printed can be taken for one.
  const int private_output = dup(STDOUT_FILENO);
  dup2(STDERR_FILENO, STDOUT_FILENO);
#ifdef _WIN32
  _setmode(STDIN_FILENO, _O_BINARY);
  _setmode(private_output, _O_BINARY);
#else
  std::signal(SIGALRM, leave_with_parent);
  alarm(1);
#endif
  std::FILE* replies = fdopen(private_output, "wb");
  std::signal(SIGINT, SIG_IGN);  // what Ctrl-C ends is for the parent to decide
  stan::math::ChainableStack autodiff;

  std::int64_t head[2];
  while (std::fread(head, sizeof head, 1, stdin)) {
    std::string body(head[1], '\0');
    if (std::fread(body.data(), 1, body.size(), stdin) < body.size()) break;
    try {
      body = answer(head[0], body);
      head[0] = DONE;
    } catch (const std::exception& error) {
      body = error.what();
      head[0] = REFUSED;
    }
    head[1] = body.size();
    std::fwrite(head, sizeof head, 1, replies);
    std::fwrite(body.data(), 1, body.size(), replies);
    std::fflush(replies);
  }
}
