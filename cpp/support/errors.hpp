// Failures that the bindings turn into the package's exceptions.
#pragma once

#include <sstream>
#include <stdexcept>
#include <string>

namespace twotime {

// A run that cannot go on. Times in the core count from the problem's t0.
struct Failure : std::runtime_error {
  enum class Kind { divergence, convergence, limit };

  Failure(Kind cause, double when, const std::string& detail = "")
      : std::runtime_error(detail), kind(cause), time(when) {}

  Kind kind;
  double time;
};

template <class... Parts>
std::string text(const Parts&... parts) {
  std::ostringstream stream;
  stream.precision(3);
  (stream << ... << parts);
  return stream.str();
}

inline void require(bool holds, const char* message) {
  if (!holds) throw std::invalid_argument(message);
}

}  // namespace twotime
