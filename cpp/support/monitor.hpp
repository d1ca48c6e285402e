// The link between a long computation and its caller: progress goes out, interrupts come in.
#pragma once

#include <atomic>
#include <chrono>
#include <functional>
#include <thread>
#include <utility>

namespace twotime {

// Thrown on a worker to unwind its task once the run has failed elsewhere.
struct Cancelled {};

class Monitor {
 public:
  // `report` gets the fraction done, on the constructing thread only. It throws to interrupt.
  explicit Monitor(std::function<void(double)> report) : report_(std::move(report)) {}

  // Call often, from any thread.
  void poll() {
    if (cancelled_.load(std::memory_order_relaxed)) throw Cancelled{};
    if (!on_calling_thread() || Clock::now() < due_) return;
    report_(fraction_.load(std::memory_order_relaxed));
    due_ = Clock::now() + kInterval;
  }

  bool on_calling_thread() const { return std::this_thread::get_id() == caller_; }
  // Progress is counted in tasks once there are any, and not within them.
  void set_fraction(double fraction) {
    if (!has_tasks_) fraction_.store(fraction, std::memory_order_relaxed);
  }
  void begin_tasks() { has_tasks_ = true; }
  void set_tasks_done(double fraction) { fraction_.store(fraction, std::memory_order_relaxed); }

  void cancel() { cancelled_ = true; }

 private:
  using Clock = std::chrono::steady_clock;
  static constexpr std::chrono::milliseconds kInterval{50};

  std::function<void(double)> report_;
  std::thread::id caller_ = std::this_thread::get_id();
  Clock::time_point due_ = Clock::now() + kInterval;
  std::atomic<double> fraction_{0};
  std::atomic<bool> cancelled_{false};
  bool has_tasks_ = false;
};

}  // namespace twotime
