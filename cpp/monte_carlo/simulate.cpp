#include "monte_carlo/simulate.hpp"

#include <algorithm>
#include <exception>
#include <memory>

#include "support/errors.hpp"
#include "support/parallel.hpp"

namespace twotime {
namespace {

// Cxy costs less from the phasors than from y when there are fewer of them than outputs.
bool partners_are_phasors(const Plan& plan) {
  return plan.lines.period == 0 && 2 * plan.lines.count < plan.output_nodes.size();
}

std::size_t count_partners(const Plan& plan, const Batch& batch) {
  if (!batch.xx) return 0;
  return partners_are_phasors(plan) ? 2 * plan.lines.count : plan.output_nodes.size();
}

// One thread's buffers and its way through a chunk.
class Worker {
 public:
  Worker(const Plan& plan, const Batch& batch, const Synthesis& synthesis, Monitor& monitor)
      : density(plan.density_bins, plan.density_box),
        plan_(plan),
        batch_(batch),
        synthesis_(synthesis),
        monitor_(monitor),
        outputs_(plan.output_nodes.size()),
        block_(outputs_, plan.group, count_partners(plan, batch)),
        group_(synthesis.make_group(plan.group, block_.stride)),
        noise_(simd::kStretch * block_.stride) {}

  Sums run(std::size_t first, std::size_t end, Sums sums) {
    for (; first < end; first += plan_.group) {
      const std::size_t live = std::min(plan_.group, end - first);
      synthesis_.draw(batch_.key, batch_.first_path + first, group_, monitor_);
      advance(initial_values(first), live);
      for (std::size_t path = first; path < std::min(first + live, batch_.keep); ++path)
        for (std::size_t i = 0; i < outputs_; ++i) {
          batch_.x[path * outputs_ + i] = block_.x[i * block_.stride + path - first];
          batch_.y[path * outputs_ + i] = block_.y[i * block_.stride + path - first];
        }
      const std::size_t row = plan_.density_output * block_.stride;
      density.add(&block_.x[row], &block_.y[row], live);
      block_.add_to(sums, live, plan_.centres,
                    partners_are_phasors(plan_) ? group_.phasors : block_.y);
    }
    return sums;
  }

  Histogram density;

 private:
  const double* initial_values(std::size_t first) {
    if (!batch_.initial.empty()) return &batch_.initial[first];
    for (double& value : group_.spare_normals)
      value = plan_.initial_mean + plan_.initial_deviation * value;
    return group_.spare_normals.data();
  }

  void advance(const double* initial, std::size_t live) {
    double blown_up_at = 0;
    const bool finished = simd::kernels().advance(
        {plan_.system, plan_.stride, plan_.times.data(), plan_.mean.data(), plan_.envelope.data(),
         plan_.reach, plan_.group, live, initial, outputs_, plan_.output_nodes.data(),
         block_.x.data(), block_.y.data(), noise_.data(), block_.stride, fetch, this,
         &blown_up_at});
    if (interrupt_) std::rethrow_exception(interrupt_);
    if (!finished) throw Failure(Failure::Kind::divergence, blown_up_at);
  }

  static bool fetch(void* context, std::size_t first_node, std::size_t count) noexcept {
    Worker& worker = *static_cast<Worker*>(context);
    try {
      if (++worker.fetches_ % 16 == 0) worker.monitor_.poll();  // the clock is slow to read
      worker.synthesis_.read(worker.group_, first_node, count, worker.noise_.data());
    } catch (...) {
      worker.interrupt_ = std::current_exception();
    }
    return !worker.interrupt_;
  }

  const Plan& plan_;
  const Batch& batch_;
  const Synthesis& synthesis_;
  Monitor& monitor_;
  const std::size_t outputs_;
  PathBlock block_;
  Synthesis::Group group_;
  AlignedDoubles noise_;
  std::size_t fetches_ = 0;
  std::exception_ptr interrupt_;
};

void validate(const Plan& plan, const Batch& batch) {
  const std::size_t nodes = plan.times.size(), outputs = plan.output_nodes.size();
  require(plan.mean.size() == nodes && plan.envelope.size() == nodes, "one level for each node");
  require(plan.stride > 0 && simd::kStretch % (2 * plan.stride) == 0, "bad stride");
  require(outputs > 0 && std::ranges::is_sorted(plan.output_nodes), "outputs must ascend");
  for (std::size_t node : plan.output_nodes)
    require(node < nodes && node % (2 * plan.stride) == 0, "outputs must end a step");
  require(plan.centres.size() == 2 * outputs, "each output needs two centres");
  require(plan.density_output < outputs && plan.density_box.size() == 4, "bad density settings");
  require(plan.group > 0 && plan.group % simd::kLeastPaths == 0 && plan.group <= simd::kMostPaths,
          "bad group size");
  require(std::max(plan.chunk, plan.group) % plan.group == 0 && batch.first_path % plan.group == 0,
          "paths come in whole groups");
  require(batch.initial.empty() || batch.initial.size() / plan.group * plan.group >= batch.paths,
          "initial values must fill the last group");
}

void write_two_time(const Plan& plan, const Batch& batch, const Sums& sums) {
  const std::size_t outputs = plan.output_nodes.size(), parts = 2 * plan.lines.count;
  for (std::size_t i = 0; i < outputs; ++i)
    for (std::size_t j = 0; j < outputs; ++j)
      batch.xx[i * outputs + j] = sums.xx[std::max(i, j) * sums.xx_stride + std::min(i, j)];
  if (!partners_are_phasors(plan)) {
    for (std::size_t i = 0; i < outputs; ++i)
      std::copy_n(&sums.x_partner[i * sums.partner_stride], outputs, batch.xy + i * outputs);
    return;
  }
  std::vector<double> y_of_phasors(parts * outputs);  // y is centred on its exact mean
  for (std::size_t j = 0; j < outputs; ++j)
    for (std::size_t k = 0, node = plan.output_nodes[j]; k < parts; ++k)
      y_of_phasors[k * outputs + j] = plan.envelope[node] * plan.lines.basis[node * parts + k];
  simd::kernels().multiply({outputs, outputs, parts, sums.x_partner.data(), sums.partner_stride, 1,
                            y_of_phasors.data(), outputs, batch.xy, outputs, false});
}

}  // namespace

void simulate(const Plan& plan, const Batch& batch, Monitor& monitor) {
  validate(plan, batch);
  const Synthesis synthesis(plan.lines, plan.times.size());
  OrderedTotal sums(plan.output_nodes.size(), count_partners(plan, batch));
  std::vector<std::unique_ptr<Worker>> workers(available_threads(batch.threads));
  const std::size_t size = std::max(plan.chunk, plan.group),
                    chunks = (batch.paths + size - 1) / size;
  parallel_for(chunks, batch.threads, monitor, [&](std::size_t chunk, int thread) {
    std::unique_ptr<Worker>& worker = workers[thread];
    if (!worker) worker = std::make_unique<Worker>(plan, batch, synthesis, monitor);
    sums.add(chunk,
             worker->run(chunk * size, std::min(batch.paths, (chunk + 1) * size), sums.blank()));
  });

  std::ranges::copy(sums.total.powers, batch.powers);
  if (batch.xx) write_two_time(plan, batch, sums.total);
  std::fill_n(batch.density, plan.density_bins * plan.density_bins, 0);
  for (const auto& worker : workers)
    if (worker) worker->density.add_to(batch.density);
}

}  // namespace twotime
