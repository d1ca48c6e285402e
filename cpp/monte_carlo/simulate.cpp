#include "monte_carlo/simulate.hpp"

#include <algorithm>
#include <map>
#include <mutex>
#include <utility>

#include "support/errors.hpp"
#include "support/parallel.hpp"

namespace twotime {
namespace {

using std::size_t;

// The paths of a task that one thread sums in turn.
struct Chunk {
  PathPlace first;
  size_t paths;
  bool ends_task;
};

std::vector<Chunk> split_tasks(const Plan& plan, const Batch& batch) {
  std::vector<Chunk> chunks;
  std::uint64_t number = batch.first_path;
  for (const Task& task : batch.tasks) {
    require(number % plan.group == 0 && task.first_point % plan.group == 0,
            "paths come in whole groups");
    const PathPlace first{number, task.replicate, task.first_point};
    for (size_t done = 0; done < task.paths; done += plan.chunk)
      chunks.push_back({first + done, std::min<size_t>(plan.chunk, task.paths - done),
                        done + plan.chunk >= task.paths});
    number += task.paths;
  }
  const size_t padded = (number - batch.first_path + plan.group - 1) / plan.group * plan.group;
  require(batch.initial.size() == plan.dynamics.given_states.size() * padded,
          "initial values must fill the last group");
  return chunks;
}

// Adds the sums of chunks in their order, whatever the order they come in: the same bits on any
// threads.
class OrderedTotal {
 public:
  OrderedTotal(const Plan& plan, const Batch& batch, const std::vector<Chunk>& chunks)
      : shapes_(part_shapes(plan)), batch_(batch), chunks_(chunks) {}

  // Zero sums, in memory that is used again: fresh pages are slow.
  Sums blank() {
    Sums sums;
    if (const std::lock_guard lock(mutex_); !spare_.empty()) {
      sums = std::move(spare_.back());
      spare_.pop_back();
    }
    for (size_t part = 0; part < kParts; ++part)
      sums[part].assign(shapes_[part].rows * shapes_[part].stride, 0);
    return sums;
  }

  void add(size_t index, Sums sums) {
    const std::lock_guard lock(mutex_);
    waiting_.emplace(index, std::move(sums));
    for (auto first = waiting_.begin(); first != waiting_.end() && first->first == next_; ++next_) {
      take(chunks_[next_], std::move(first->second));
      first = waiting_.erase(first);
    }
  }

 private:
  void take(const Chunk& chunk, Sums sums) {
    if (task_) {
      for (size_t part = 0; part < kParts; ++part)
        add_part(part, sums, (*task_)[part].data(), shapes_[part].stride);
      spare_.push_back(std::move(sums));
    } else {
      task_ = std::move(sums);
    }
    if (!chunk.ends_task) return;
    for (size_t part = 0; part < kParts; ++part) {
      const Pools& pools = batch_.totals[part];
      const size_t columns = shapes_[part].columns, pool = chunk.first.replicate % pools.count;
      add_part(part, *task_, pools.values + pool * shapes_[part].rows * columns, columns);
    }
    spare_.push_back(*std::exchange(task_, std::nullopt));
  }

  void add_part(size_t part, const Sums& sums, double* to, size_t to_stride) const {
    const auto [rows, columns, stride] = shapes_[part];
    const bool is_symmetric = part == kPairsPart || part == kProductsPart;
    for (size_t row = 0; row < rows; ++row, to += to_stride) {
      const double* from = &sums[part][row * stride];
      const size_t count = is_symmetric ? row % columns + 1 : columns;
      for (size_t i = 0; i < count; ++i) to[i] += from[i];
    }
  }

  const PartShapes shapes_;
  const Batch& batch_;
  const std::vector<Chunk>& chunks_;
  std::mutex mutex_;
  std::vector<Sums> spare_;
  std::map<size_t, Sums> waiting_;
  std::optional<Sums> task_;  // the chunks so far of the present task
  size_t next_ = 0;
};

// One thread's buffers and its way through a chunk.
class Worker {
  const Plan& plan_;
  const Batch& batch_;
  Group group_;
  const std::unique_ptr<Stepper> stepper_;

 public:
  Worker(const Plan& plan, const Batch& batch, const std::vector<Synthesis>& syntheses,
         Monitor& monitor)
      : plan_(plan),
        batch_(batch),
        group_(plan, syntheses, Draws(plan, batch.key, batch.sobol_directions), monitor),
        stepper_(plan.dynamics.f ? make_program_stepper(plan, group_)
                                 : make_half_oscillator_stepper(plan, group_)),
        gatherer(plan, group_) {}

  Sums run(const Chunk& chunk, Sums sums) {
    const size_t outputs = plan_.gathering.output_nodes.size();
    const size_t given = plan_.dynamics.given_states.size();
    Kept kept{};
    const Record record = [&](const Snapshot& now) { gatherer.add_output(now, kept, sums); };
    for (size_t done = 0; done < chunk.paths; done += plan_.group) {
      const size_t live = std::min(plan_.group, chunk.paths - done);
      const size_t place = chunk.first.number + done - batch_.first_path;
      kept = {};
      if (place < batch_.kept.count)
        kept = {std::min(live, batch_.kept.count - place),
                batch_.kept.x + place * outputs * plan_.gathering.quantities,
                batch_.kept.y + place * outputs * plan_.dynamics.inputs};
      group_.draw(chunk.first + done, live, given ? &batch_.initial[place] : nullptr,
                  given ? batch_.initial.size() / given : 0);
      stepper_->run(record);
      gatherer.finish_group(sums);
      attempts += group_.attempts;
    }
    return sums;
  }

  Gatherer gatherer;
  size_t attempts = 0;
};

void validate(const Plan& plan) {
  const Dynamics& dynamics = plan.dynamics;
  const Stepping& stepping = plan.stepping;
  const Gathering& wanted = plan.gathering;
  const size_t nodes = plan.times.size(), outputs = wanted.output_nodes.size();
  const size_t n = dynamics.states, span = 2 * stepping.half_step;
  const auto are_below = [](Places places, size_t count, std::int64_t least = 0) {
    return std::ranges::all_of(
        places, [=](std::int64_t i) { return i >= least && i < static_cast<std::int64_t>(count); });
  };
  const auto has_results = [&](const Program& program, size_t count) {
    return program.argument_count() == 1 + n + dynamics.inputs && program.result_count() == count;
  };

  require(plan.group > 0 && plan.group % simd::kLeastPaths == 0 && plan.group <= simd::kMostPaths &&
              plan.chunk > 0 && plan.chunk % plan.group == 0,
          "bad group size");
  require(dynamics.inputs > 0 &&
              plan.channels.size() == dynamics.inputs + dynamics.kick_channels + wanted.bridged,
          "wrong number of channels");
  require(!dynamics.f || has_results(*dynamics.f, n), "the program does not fit the system");
  require(dynamics.initial_means.size() == n && are_below(dynamics.random_states, n) &&
              are_below(dynamics.given_states, n) &&
              dynamics.initial_deviations.size() == dynamics.random_states.size(),
          "bad initial values");
  const size_t gains = dynamics.kick_channels * n;
  require(dynamics.kick_gains.size() == gains || dynamics.kick_gains.size() == nodes * gains,
          "each kick needs a gain for each state");

  require(span == 2 || span == 4, "a step spans two or four nodes");
  require(stepping.scales.size() == n, "each state needs a scale");
  require(stepping.tableau_of_step.empty() ||
              (stepping.tableau_of_step.size() == nodes / span &&
               are_below(stepping.tableau_of_step, stepping.tableaus.size() / (10 * n * n), -1)),
          "each step needs a tableau");

  require(outputs > 0 && std::ranges::is_sorted(wanted.output_nodes), "outputs must ascend");
  for (size_t node : wanted.output_nodes)
    require(node < nodes && node % span == 0, "outputs must end a step");
  require(wanted.observer ? has_results(*wanted.observer, wanted.quantities)
                          : wanted.quantities == n && !wanted.allows_escape,
          "the observer does not fit the quantities");
  require(wanted.peaks == Peaks::none ? !wanted.bridged : wanted.observer && wanted.quantities == 1,
          "peaks are of one observed quantity");
  require(wanted.centres.size() == outputs * wanted.quantities, "each quantity needs its centres");
  require(!wanted.by_phasors || !plan.channels[0].basis.empty(), "phasors need a direct sum");
  require(
      wanted.density_boxes.size() % 4 == 0 && wanted.density_boxes.size() <= 4 * wanted.quantities,
      "bad density settings");
}

}  // namespace

size_t simulate(const Plan& plan, const Batch& batch, Monitor& monitor) {
  validate(plan);
  std::vector<Synthesis> syntheses;
  for (const Channel& channel : plan.channels) syntheses.emplace_back(channel, plan);
  const std::vector<Chunk> chunks = split_tasks(plan, batch);
  OrderedTotal total(plan, batch, chunks);
  std::vector<std::unique_ptr<Worker>> workers(available_threads(batch.threads));
  parallel_for(chunks.size(), batch.threads, monitor, [&](size_t index, int thread) {
    std::unique_ptr<Worker>& worker = workers[thread];
    if (!worker) worker = std::make_unique<Worker>(plan, batch, syntheses, monitor);
    total.add(index, worker->run(chunks[index], total.blank()));
  });

  const size_t cells = plan.gathering.density_bins * plan.gathering.density_bins;
  size_t attempts = 0;
  for (const auto& worker : workers) {
    if (!worker) continue;
    attempts += worker->attempts;
    for (size_t q = 0; q < worker->gatherer.densities.size(); ++q)
      worker->gatherer.densities[q].add_to(batch.densities + q * cells);
  }
  return attempts;
}

}  // namespace twotime
