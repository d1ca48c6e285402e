#include "support/parallel.hpp"

#include <algorithm>
#include <condition_variable>
#include <exception>
#include <mutex>
#include <system_error>
#include <thread>
#include <vector>

#include "support/fork.hpp"
#include "support/subnormals.hpp"

#ifdef _OPENMP
#include <omp.h>
#endif

namespace twotime {
namespace {

// libgomp ends the process when it cannot start a thread, so a team is at most the larger of these.
[[maybe_unused]] constexpr int kThreadsAlwaysAllowed = 64, kMostThreadsPerProcessor = 4;

// Waking from a sleep takes longer than most last tasks, so the calling thread spins this long.
constexpr std::chrono::milliseconds kSpinTime{2};
constexpr std::chrono::milliseconds kSleepBetweenPolls{20};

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

  // Only the calling thread sees Ctrl-C, so it must not idle in OpenMP's barrier.
  void poll_until_done() {
    using namespace std::chrono;
    const auto patience = steady_clock::now() + kSpinTime;
    while (done_ < count_) {
      monitor_.poll();
      if (steady_clock::now() < patience) continue;
      std::unique_lock lock(mutex_);
      changed_.wait_for(lock, kSleepBetweenPolls, [&] { return done_ == count_ || error_; });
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

// libgomp waits for ever on threads that a fork did not copy, so a forked child starts its own.
void work_on_new_threads(TaskQueue& queue, int team) {
  std::vector<std::thread> workers;
  workers.reserve(team);
  try {
    for (int worker = 1; worker < team; ++worker)
      workers.emplace_back([&queue, worker] { queue.work(worker); });
  } catch (const std::system_error&) {  // those that did start share the tasks
  }
  queue.work(0);
  for (std::thread& worker : workers) worker.join();
}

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
  // A pool's children would crowd the machine if each took all of it.
  const int usual = forked_since_import() ? 1 : omp_get_max_threads();
  const int most = std::max(kThreadsAlwaysAllowed, kMostThreadsPerProcessor * omp_get_num_procs());
  return std::min(requested > 0 ? requested : usual, most);
#else
  return 1;
#endif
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
  if (team <= 1) {
    queue.work(0);
  } else if (may_be_forked()) {
    work_on_new_threads(queue, team);
  } else {
#ifdef _OPENMP
#pragma omp parallel num_threads(team)
    queue.work(omp_get_thread_num());
#endif
  }
  queue.rethrow();
}

}  // namespace twotime
