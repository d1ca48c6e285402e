#include "program/program.hpp"

#include <algorithm>

#include "program/evaluator.hpp"
#include "support/errors.hpp"

namespace twotime::program {
namespace {

constexpr std::size_t kMostRegisters = std::size_t{1} << 28;  // so that no index overflows

int values_written(const Operation& operation) {
  if (operation.code == Code::gaussian_sign) return kGaussianSignValues;
  if (operation.code != Code::gaussian_tanh) return 1;
  require(0 < operation.c && operation.c <= kMostTanhOrders, "too many derivatives of tanh");
  return operation.c;
}

}  // namespace

Program::Program(std::size_t arguments, std::size_t results, std::size_t parameters,
                 std::vector<double> constants, std::vector<Operation> operations,
                 std::vector<Term> terms)
    : arguments_(arguments),
      results_(results),
      parameters_(parameters),
      constants_(std::move(constants)),
      operations_(std::move(operations)),
      terms_(std::move(terms)) {
  require(arguments > 0 && std::max({arguments, results, parameters}) < kMostRegisters,
          "a program's sizes are out of range");
  stages_.assign(arguments, Stage::varying);
  stages_[0] = Stage::timed;
  stages_.resize(arguments + results + parameters + constants_.size(), Stage::fixed);

  const auto is_result = [&](Register value) {
    return static_cast<std::size_t>(value) - arguments < results;
  };
  std::vector<bool> written(results);
  for (const Operation& operation : operations_) {
    Stage latest = Stage::fixed;
    const auto read = [&](Register value) {
      require(0 <= value && value < std::ssize(stages_) && !is_result(value),
              "a program reads a register that has no value");
      depends_on_time_ |= value == 0;
      latest = std::max(latest, stage(value));
    };
    require(Code::sum <= operation.code && operation.code <= Code::gaussian_tanh,
            "a program has an unknown operation");
    if (operation.code == Code::sum) {
      require(
          operation.a >= 0 && operation.b >= 0 && operation.b <= std::ssize(terms_) - operation.a,
          "a sum's terms are out of range");
      bool has_scalar_factor = false;
      for (const Term& term : std::span(terms_).subspan(operation.a, operation.b)) {
        require(Shape::one <= term.shape && term.shape <= Shape::a_abs_b, "a term has no shape");
        read(term.coefficient);
        require(stage(term.coefficient) != Stage::varying, "a term's coefficient varies");
        for_each_factor(term, [&](Register factor) {
          read(factor);
          has_scalar_factor |= stage(factor) != Stage::varying;
        });
      }
      require(latest != Stage::varying || !has_scalar_factor, "a term's factor does not vary");
    } else {
      for_each_operand(operation, read);
    }

    if (is_result(operation.out)) {
      require(operation.code == Code::sum && !written[operation.out - arguments],
              "a result must be written once, by a sum");
      written[operation.out - arguments] = true;
      stages_[operation.out] = latest;
    } else {
      require(operation.out == std::ssize(stages_) && stages_.size() < kMostRegisters,
              "an operation must write the next free register");
      stages_.resize(stages_.size() + values_written(operation), latest);
    }
  }
  require(std::ranges::count(written, false) == 0, "a program leaves a result unwritten");

  for (const Operation& operation : operations_)
    (stage(operation.out) == Stage::fixed ? fixed_ : repeated_).push_back(operation);
}

std::vector<double> Program::set_up(std::span<const double> parameters) const {
  require(parameters.size() == parameters_, "a program got the wrong number of parameters");
  std::vector<double> registers(stages_.size());
  const auto after_parameters =
      std::ranges::copy(parameters, registers.begin() + arguments_ + results_).out;
  std::ranges::copy(constants_, after_parameters);
  execute(fixed_, terms_.data(), registers.data());
  return registers;
}

}  // namespace twotime::program
