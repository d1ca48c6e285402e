// A system whose expectations are a program, derived from the user's equations.
#pragma once

#include "program/evaluator.hpp"
#include "systems/system.hpp"

namespace twotime {

class ProgramSystem final : public System {
 public:
  ProgramSystem(Shape of_shape, Program program)
      : System(std::move(of_shape)), program_(std::move(program)) {
    require(program_.argument_count() == 1 + shape.means.size() + shape.covariances.size() &&
                program_.result_count() == shape.layout.states + shape.entries.size() &&
                program_.parameter_count() == shape.parameters,
            "the program must take and give what the system lists");
  }

  std::unique_ptr<Formulas> formulas(std::span<const double> parameters) const override {
    return std::make_unique<Evaluated>(program_, parameters);
  }

  bool depends_on_time() const override { return program_.depends_on_time(); }

 private:
  struct Evaluated final : Formulas {
    Evaluated(const Program& program, std::span<const double> parameters)
        : evaluator(program, parameters) {
      arguments = evaluator.arguments();
      results = evaluator.results();
    }
    void run() override { evaluator.run(); }

    program::Evaluator evaluator;
  };

  const Program program_;
};

}  // namespace twotime
