#include "support/parallel.hpp"

#include <algorithm>
#include <condition_variable>
#include <exception>
#include <mutex>

#include "support/subnormals.hpp"

#ifdef _OPENMP
#include <omp.h>
#ifndef _WIN32
#include <pthread.h>
#endif
#endif

namespace twotime {
namespace {

#ifdef _OPENMP
// libgomp waits for ever on threads that a fork did not copy, so a child stays out of it.
std::atomic<bool> forked{false};
#ifndef _WIN32
[[maybe_unused]] const int fork_handler = pthread_atfork(nullptr, nullptr, [] { forked = true; });
#endif
#endif

thread_local bool inside_task = false;

class TaskQueue {
 public:
  TaskQueue(std::size_t count, Monitor& monitor, const std::function<void(std::size_t, int)>& task)
      : count_(count), monitor_(monitor), task_(task) {}

  void work(int worker) noexcept {
    const FlushSubnormals flush;
    inside_task = true;
    try {
      for (std::size_t index; (index = next_++) < count_;) {
        monitor_.poll();
        task_(index, worker);
        finish_one();
      }
      if (monitor_.on_calling_thread()) poll_until_done();
    } catch (const Cancelled&) {
    } catch (...) {
      const std::lock_guard lock(mutex_);
      if (!error_) error_ = std::current_exception();
      monitor_.cancel();
      changed_.notify_one();
    }
    inside_task = false;
  }

  void rethrow() const {
    if (error_) std::rethrow_exception(error_);
  }

 private:
  void finish_one() {
    const std::size_t done = ++done_;
    monitor_.set_tasks_done(static_cast<double>(done) / static_cast<double>(count_));
    if (done < count_) return;
    const std::lock_guard lock(mutex_);
    changed_.notify_one();
  }

  // Only the calling thread sees Ctrl-C, so it must not idle in OpenMP's barrier. It spins
  // first: waking from a sleep takes longer than most last tasks.
  void poll_until_done() {
    using namespace std::chrono;
    const auto patience = steady_clock::now() + 2ms;
    while (done_ < count_) {
      monitor_.poll();
      if (steady_clock::now() < patience) continue;
      std::unique_lock lock(mutex_);
      changed_.wait_for(lock, 20ms, [&] { return done_ == count_ || error_; });
    }
  }

  const std::size_t count_;
  Monitor& monitor_;
  const std::function<void(std::size_t, int)>& task_;
  std::atomic<std::size_t> next_{0}, done_{0};
  std::mutex mutex_;
  std::condition_variable changed_;
  std::exception_ptr error_;
};

}  // namespace

bool has_openmp() {
#ifdef _OPENMP
  return true;
#else
  return false;
#endif
}

int available_threads([[maybe_unused]] int requested) {
#ifdef _OPENMP
  // libgomp ends the process when it cannot start a thread, hence the cap.
  const int most = std::max(64, 4 * omp_get_num_procs());
  if (!forked) return std::min(requested > 0 ? requested : omp_get_max_threads(), most);
#endif
  return 1;
}

void parallel_for(std::size_t count, int threads, Monitor& monitor,
                  const std::function<void(std::size_t, int)>& task) {
  if (inside_task) {  // already on a worker
    for (std::size_t index = 0; index < count; ++index) {
      monitor.poll();
      task(index, 0);
    }
    return;
  }
  monitor.begin_tasks();
  TaskQueue queue(count, monitor, task);
  const int team = static_cast<int>(std::min<std::size_t>(available_threads(threads), count));
  if (team > 1) {
#ifdef _OPENMP
#pragma omp parallel num_threads(team)
    queue.work(omp_get_thread_num());
#endif
  } else {
    queue.work(0);
  }
  queue.rethrow();
}

}  // namespace twotime
