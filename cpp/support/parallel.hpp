// The only use of OpenMP.
#pragma once

#include <cstddef>
#include <functional>

#include "support/monitor.hpp"

namespace twotime {

bool has_openmp();

// The threads a call gets when it asks for `requested`; 0 asks for OpenMP's default.
int available_threads(int requested = 0);

// Runs task(index, worker) for each index < count, handed out in ascending order, with
// worker < available_threads(threads). The first exception stops the rest and is rethrown.
void parallel_for(std::size_t count, int threads, Monitor& monitor,
                  const std::function<void(std::size_t, int)>& task);

}  // namespace twotime
