#include "monte_carlo/simulate.hpp"

#include <algorithm>
#include <bit>
#include <exception>
#include <memory>

#include "support/errors.hpp"
#include "support/parallel.hpp"

namespace twotime {
namespace {

using simd::kLanes;
using simd::kMostPaths;

constexpr std::size_t kCachedNoise = 32768;  // values, for the paths that are stepped together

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
      : density{plan.density_bins, plan.density_box},
        plan_(plan),
        batch_(batch),
        synthesis_(synthesis),
        monitor_(monitor),
        outputs_(plan.output_nodes.size()),
        block_paths_(std::min<std::size_t>(plan.chunk, outputs_ > 8192 ? kLanes : kMostPaths)),
        together_(
            std::clamp(std::bit_floor(kCachedNoise / plan.times.size()), kLanes, block_paths_)),
        noise_stride_(together_ + (together_ > kLanes ? 8 : 0)),
        block_(outputs_, block_paths_, count_partners(plan, batch), !partners_are_phasors(plan)),
        noise_(plan.times.size() * noise_stride_) {}

  Sums run(std::size_t first, std::size_t end, Sums sums) {
    for (; first < end; first += block_paths_) {
      monitor_.poll();
      const std::size_t live = std::min(block_paths_, end - first);
      for (std::size_t lane = 0; lane < live; lane += together_)
        advance(first, lane, std::min(together_, live - lane));
      for (std::size_t path = first; path < std::min(first + live, batch_.keep); ++path)
        for (std::size_t i = 0; i < outputs_; ++i) {
          batch_.x[path * outputs_ + i] = block_.x[i * block_.stride + path - first];
          batch_.y[path * outputs_ + i] = block_.y[i * block_.stride + path - first];
        }
      const std::size_t row = plan_.density_output * block_.stride;
      density.add(&block_.x[row], &block_.y[row], live);
      block_.add_to(sums, live, plan_.centres);
    }
    return sums;
  }

  Histogram density;

 private:
  void draw_initial(std::size_t path, double* values) const {
    if (!batch_.initial.empty()) {
      std::copy_n(&batch_.initial[path], kLanes, values);
      return;
    }
    alignas(64) float normals[2 * kLanes] = {};
    if (plan_.initial_deviation > 0)
      draw_lines(batch_.key, batch_.first_path + path, Stream::initial, 1, {}, normals);
    for (std::size_t i = 0; i < kLanes; ++i)
      values[i] = plan_.initial_mean + plan_.initial_deviation * normals[i];
  }

  // Fills `live` columns of the block from `lane` on.
  void advance(std::size_t block_start, std::size_t lane, std::size_t live) {
    alignas(64) double initial[kMostPaths];
    for (std::size_t group = 0; group < live; group += kLanes) {
      const std::size_t path = block_start + lane + group;
      draw_initial(path, initial + group);
      if (plan_.times.size() > kCachedNoise) monitor_.poll();
      synthesis_.generate(batch_.key, batch_.first_path + path, workspace_, &noise_[group],
                          noise_stride_);
      for (std::size_t i = 0; i * block_.stride < block_.partner.size(); ++i)
        std::copy_n(&workspace_.phasors[i * kLanes], kLanes,
                    &block_.partner[i * block_.stride + lane + group]);
    }
    double blown_up_at = 0;
    const bool finished = simd::kernels().advance(
        {plan_.system, plan_.stride, plan_.times.data(), plan_.mean.data(), plan_.envelope.data(),
         noise_.data(), noise_stride_, initial, plan_.reach, live, outputs_,
         plan_.output_nodes.data(), &block_.x[lane], &block_.y[lane], block_.stride, keep_going,
         this, &blown_up_at});
    if (interrupt_) std::rethrow_exception(interrupt_);
    if (!finished) throw Failure(Failure::Kind::divergence, blown_up_at);
  }

  static bool keep_going(void* context) noexcept {
    Worker& worker = *static_cast<Worker*>(context);
    try {
      worker.monitor_.poll();
    } catch (...) {
      worker.interrupt_ = std::current_exception();
    }
    return !worker.interrupt_;
  }

  const Plan& plan_;
  const Batch& batch_;
  const Synthesis& synthesis_;
  Monitor& monitor_;
  const std::size_t outputs_, block_paths_, together_, noise_stride_;
  PathBlock block_;
  AlignedDoubles noise_;
  Synthesis::Workspace workspace_;
  std::exception_ptr interrupt_;
};

void validate(const Plan& plan, const Batch& batch) {
  const std::size_t nodes = plan.times.size(), outputs = plan.output_nodes.size();
  require(plan.mean.size() == nodes && plan.envelope.size() == nodes, "one level for each node");
  require(plan.stride > 0 && outputs > 0 && std::ranges::is_sorted(plan.output_nodes),
          "outputs must ascend");
  for (std::size_t node : plan.output_nodes)
    require(node < nodes && node % (2 * plan.stride) == 0, "outputs must end a step");
  require(plan.centres.size() == 2 * outputs, "each output needs two centres");
  require(plan.density_output < outputs && plan.density_box.size() == 4, "bad density settings");
  require(plan.chunk > 0 && plan.chunk % kLanes == 0 && batch.first_path % kLanes == 0,
          "paths come in whole groups");
  require(batch.initial.empty() || batch.initial.size() / kLanes * kLanes >= batch.paths,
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
  const std::size_t outputs = plan.output_nodes.size(), partners = count_partners(plan, batch);
  OrderedTotal sums(Sums(outputs, partners));
  std::vector<std::unique_ptr<Worker>> workers(available_threads(batch.threads));
  const std::size_t chunks = (batch.paths + plan.chunk - 1) / plan.chunk;
  parallel_for(chunks, batch.threads, monitor, [&](std::size_t chunk, int thread) {
    std::unique_ptr<Worker>& worker = workers[thread];
    if (!worker) worker = std::make_unique<Worker>(plan, batch, synthesis, monitor);
    sums.add(chunk, worker->run(chunk * plan.chunk, std::min(batch.paths, (chunk + 1) * plan.chunk),
                                sums.blank(outputs, partners)));
  });

  std::ranges::copy(sums.total.powers, batch.powers);
  if (batch.xx) write_two_time(plan, batch, sums.total);
  const std::size_t cells = plan.density_bins * plan.density_bins;
  std::fill_n(batch.density, cells, 0);
  for (const auto& worker : workers)
    for (std::size_t i = 0; worker && i < cells; ++i) batch.density[i] += worker->density.counts[i];
}

}  // namespace twotime
