// Taking a group of paths from their initial values through the outputs.
#pragma once

#include <functional>
#include <memory>

#include "monte_carlo/group.hpp"

namespace twotime {

// The paths at one output. Each array has a row for each state or peak, with a value for each path.
struct Snapshot {
  std::size_t output;
  double* states;
  const double* peaks;    // if the plan asks for them
  const double* escaped;  // 1 or 0, if the plan allows escape
};
using Record = std::function<void(const Snapshot&)>;

// One thread uses it for group after group.
class Stepper {
 public:
  virtual ~Stepper() = default;
  // Calls `record` at each output, while the group holds the signals there. Throws Failure if a
  // path blows up.
  virtual void run(const Record& record) = 0;
};

std::unique_ptr<Stepper> make_program_stepper(const Plan& plan, Group& group);
std::unique_ptr<Stepper> make_half_oscillator_stepper(const Plan& plan, Group& group);

}  // namespace twotime
