#include "moments/polynomial_form.hpp"

#include <optional>

namespace twotime {
namespace {

using Value = PolynomialOde::Value;

class Writer {
 public:
  Writer(const Case& problem, std::size_t mode_count)
      : ode(problem.layout().own_size() + 2 * mode_count * problem.layout().states),
        case_(problem),
        system_(problem.system),
        layout_(problem.layout()),
        width_(2 * mode_count) {
    for (std::size_t i = 0; i < layout_.states; ++i)
      for (std::size_t k = 0; const Input& input : case_.inputs) {
        for (std::size_t own = 0; own < input.modes->size(); ++own) ode.add(real_part(i, k++));
        histories_.push_back(ode.close_sum());
      }
  }

  // Follows the program with nodes for numbers. Its results are then E f and the entries of [A B].
  void write_expectations(const Program& program) {
    const std::vector<double> fixed = program.set_up(case_.parameters);
    registers_.reserve(fixed.size());
    for (double value : fixed) registers_.push_back(ode.constant(value));
    for (const auto [at, moment] : system_.moment_links)
      registers_[at] =
          moment < layout_.own_size() ? ode.state(moment) : histories_[moment - layout_.own_size()];
    for (const auto [at, j] : system_.history_links) registers_[at].factor *= level(j).envelope;
    for (const auto [at, j] : system_.input_means) registers_[at].factor = level(j).mean;
    for (const auto [at, j] : system_.input_variances) registers_[at].factor = level(j).variance;
    for (const program::Operation& sum : program.repeated()) {
      for (const program::Term& term : std::span(program.terms()).subspan(sum.a, sum.b)) {
        Value product = registers_[term.coefficient];
        for_each_factor(term, [&](auto at) { product = ode.times(product, registers_[at]); });
        ode.add(product);
      }
      registers_[sum.out] = ode.close_sum();
    }
    results_ = &registers_[program.argument_count()];
  }

  void write_slopes() {
    for (std::size_t i = 0; i < layout_.states; ++i) {
      ode.add(results_[i]);
      ode.close_slope(i);
      for (std::size_t j = 0; j <= i; ++j) {
        add_half_of_covariance(i, j), add_half_of_covariance(j, i);
        ode.close_slope(layout_.covariance(i, j));
      }
      for (std::size_t input = 0, k = 0; input < layout_.inputs; ++input) {
        const Modes& modes = *case_.inputs[input].modes;
        for (std::size_t own = 0; own < modes.size(); ++own)
          write_mode(i, k++, drive(i, input), modes.weights[own], modes.rates[own]);
      }
    }
  }

  PolynomialOde ode;

 private:
  Excitation::Level level(std::size_t input) const {
    Excitation::Hints hints;
    return case_.inputs[input].excitation->at(0, hints);
  }

  std::size_t place(std::size_t i, std::size_t k) const {
    return layout_.own_size() + i * width_ + 2 * k;
  }
  Value real_part(std::size_t i, std::size_t k) const { return ode.state(place(i, k)); }

  // Calls visit(column, value) for the entries in row i of [A B].
  template <class Visit>
  void for_entries(std::size_t i, Visit visit) const {
    for (std::size_t k = layout_.states; const auto& [row, column] : system_.shape.entries) {
      if (row == i) visit(column, results_[k]);
      ++k;
    }
  }

  std::optional<Value> drive(std::size_t i, std::size_t input) const {
    std::optional<Value> found;
    for_entries(i, [&](std::size_t column, Value gain) {
      if (column == layout_.states + input)
        found = {gain.node, gain.factor * level(input).envelope};
    });
    return found;
  }

  // Entry (i, j) of A C + drive H^T.
  void add_half_of_covariance(std::size_t i, std::size_t j) {
    for_entries(i, [&](std::size_t l, Value rate) {
      if (l < layout_.states)
        ode.add(ode.times(rate, ode.state(layout_.covariance(std::max(l, j), std::min(l, j)))));
    });
    for (std::size_t input = 0; input < layout_.inputs; ++input) {
      const auto ours = drive(i, input), theirs = drive(j, input);
      const double white = case_.inputs[input].white();
      if (ours) ode.add(ode.times(*ours, histories_[j * layout_.inputs + input]));
      if (ours && theirs && white > 0) ode.add(ode.times(*ours, *theirs), white / 2);
    }
  }

  // h' = (A - lambda) h + w drive, for both parts of state i's mode k.
  void write_mode(std::size_t i, std::size_t k, std::optional<Value> driven, std::complex<double> w,
                  std::complex<double> lambda) {
    for (std::size_t part : {0, 1}) {
      for_entries(i, [&](std::size_t l, Value rate) {
        if (l < layout_.states) ode.add(ode.times(rate, ode.state(place(l, k) + part)));
      });
      ode.add(ode.state(place(i, k) + part), -lambda.real());
      ode.add(ode.state(place(i, k) + 1 - part), part ? -lambda.imag() : lambda.imag());
      if (driven) ode.add(*driven, part ? w.imag() : w.real());
      ode.close_slope(place(i, k) + part);
    }
  }

  const Case& case_;
  const System& system_;
  const Layout& layout_;
  const std::size_t width_;       // of a row of modes
  std::vector<Value> histories_;  // H: (n, p)
  std::vector<Value> registers_;
  const Value* results_ = nullptr;
};

}  // namespace

bool is_polynomial(const Program& program) {
  using namespace program;
  for (const Operation& operation : program.repeated()) {
    if (operation.code != Code::sum) return false;
    for (const Term& term : std::span(program.terms()).subspan(operation.a, operation.b))
      if (term.shape == Shape::a_abs_b) return false;
  }
  return !program.depends_on_time();
}

PolynomialOde polynomial_form(const Case& problem, const Program& expectations) {
  Writer writer(problem, problem.mode_count());
  writer.write_expectations(expectations);
  writer.write_slopes();
  return std::move(writer.ode);
}

}  // namespace twotime
