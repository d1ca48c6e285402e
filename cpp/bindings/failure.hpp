#pragma once

#include "bindings/common.hpp"
#include "support/errors.hpp"

namespace twotime::bindings {

// (kind, time since t0, detail), which the Python layer turns into one of its exceptions.
inline py::tuple describe(const Failure& failure) {
  constexpr const char* kNames[] = {"divergence", "convergence", "limit"};
  return py::make_tuple(kNames[static_cast<int>(failure.kind)], failure.time, failure.what());
}

}  // namespace twotime::bindings
