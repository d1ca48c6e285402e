#include "two_time/modal.hpp"

#include "support/parallel.hpp"
#include "systems/linearisation.hpp"
#include "two_time/columns.hpp"

namespace twotime {
namespace {

constexpr std::size_t kBlockEvents = 128;  // so that two blocks' factors stay in the nearest caches
constexpr std::size_t kTaskEvents = 32;    // whose transfers share the cost of making a maker

// Writes left^T right to the rows of `left` and the columns of `right`.
void write_product(const Columns& left, const Axis& rows, const Columns& right, const Axis& columns,
                   double* out) {
  const std::size_t rank =
      left.has_died_out() || right.has_died_out() ? 0 : left.values.size() / left.count;
  simd::Product product{.rows = left.count,
                        .columns = right.count,
                        .depth = rank,
                        .left = left.values.data(),
                        .left_row_stride = 1,
                        .left_depth_stride = left.count,
                        .right = right.values.data(),
                        .right_stride = right.count,
                        .out = nullptr,
                        .out_stride = 0,
                        .accumulate = false};
  if (rows.in_order() && columns.in_order()) {
    product.out = out + rows.offset(left.first) + columns.offset(right.first);
    product.out_stride = rows.stride;
    return simd::kernels().multiply(product);
  }
  std::vector<double> tile(left.count * right.count);
  product.out = tile.data();
  product.out_stride = right.count;
  simd::kernels().multiply(product);
  for (std::size_t i = 0; i < left.count; ++i)
    for (std::size_t j = 0; j < right.count; ++j)
      out[rows.offset(left.first + i) + columns.offset(right.first + j)] =
          tile[i * right.count + j];
}

void write_tile(const Triangle& triangle, const Columns& states, const Columns& forms) {
  const Axis &sources = triangle.sources, &receivers = triangle.receivers;
  if (sources.stride != 1) return write_product(states, sources, forms, receivers, triangle.out);
  write_product(forms, receivers, states, sources, triangle.out);
  if (triangle.mirrored) write_product(states, receivers, forms, sources, triangle.out);
}

}  // namespace

struct ModalTwoTime::Block {
  Columns states;          // at the block's last event
  Columns forms;           // at the previous block's last event
  Transfer across;         // between those two times
  Transfer gap;            // to the forms' time, from the states of the last block that has any
  std::size_t before = 0;  // one more than that block's index; 0 if there is none
};

ModalTwoTime::ModalTwoTime(const Case& problem, const Trajectory& trajectory,
                           std::span<const double> events, const TwoTimeRequest& request,
                           const std::function<TransferMaker()>& transfers, Monitor& monitor)
    : case_(problem),
      trajectory_(trajectory),
      request_(request),
      n_(problem.layout().states),
      modes_(problem.inputs),
      events_(events),
      monitor_(monitor),
      transfers_(events.size()),
      history_(events.size() * n_ * modes_.size()) {
  const std::size_t count = modes_.size(), size = n_ * count;
  const std::size_t tasks = (events.size() + kTaskEvents - 1) / kTaskEvents;
  parallel_for(tasks, request.threads, monitor, [&](std::size_t task, int) {
    const TransferMaker make = transfers();
    for (std::size_t e = task * kTaskEvents; e < std::min(events.size(), (task + 1) * kTaskEvents);
         ++e)
      transfers_[e] = make(e ? events[e - 1] : 0, events[e], history_.data() + e * size);
  });
  for (std::size_t e = 1; e < events.size(); ++e) {  // each holds its intake so far
    const Transfer& transfer = transfers_[e];
    Complex* now = history_.data() + e * size;
    const Complex* before = now - size;
    for (std::size_t i = 0; i < n_; ++i)
      for (std::size_t k = 0; k < count; ++k) {
        Complex carried = 0;
        for (std::size_t j = 0; j < n_; ++j)
          carried += transfer.carry[i * transfer.rank() + j] * before[j * count + k];
        now[i * count + k] += transfer.fade[k] * carried;
      }
    if (e % kBlockEvents == 0) monitor.poll();
  }
}

// d_k = weights h_k: the quantity's covariance with the noise at later times.
void ModalTwoTime::write_modes(std::span<const double> weights, std::size_t event,
                               double* state) const {
  const Complex* h = history_.data() + event * n_ * modes_.size();
  for (double weight : weights)
    for (std::size_t k = 0; k < modes_.size(); ++k, ++h) {
      state[n_ + 2 * k] += weight * h->real();
      state[n_ + 2 * k + 1] += weight * h->imag();
    }
}

void ModalTwoTime::fill_cxx(const Triangle& triangle) const {
  const auto source = [&](std::size_t place, std::size_t event, double* state) {
    std::ranges::copy(triangle.sources.at_once(place), state);
    write_modes(triangle.sources.weights, event, state);
  };
  fill(triangle, source, [&](std::size_t, std::size_t, double* form) {
    std::ranges::copy(triangle.receivers.weights, form);
  });
}

// Under white noise, the states' covariance with n(s) jumps by intensity times drive as t passes s.
// Returns that jump at each event, of shape (events, n), or nothing if the input is not white.
std::vector<double> ModalTwoTime::white_jumps() const {
  std::vector<double> jumps;
  const double intensity = case_.inputs[request_.input].white();
  if (intensity == 0) return jumps;
  Linearisation now(case_, trajectory_.blur);
  for (std::size_t step = 0; double t : events_) {
    now.along(trajectory_, t, step);
    for (std::size_t i = 0; i < n_; ++i) jumps.push_back(intensity * now.drive(request_.input)[i]);
  }
  return jumps;
}

void ModalTwoTime::fill_cxy(const Triangle& x_later, const Triangle& y_later) const {
  const ModeSet::Group& own = modes_.groups[request_.input];
  const Axis &x_axis = x_later.receivers, &y_axis = x_later.sources;
  const auto envelope = [&](std::size_t event) {
    return case_.inputs[request_.input].excitation->envelope()(events_[event]);
  };
  // Cxy(t, s) = envelope(s) Re sum h(t) exp(-lambda (s - t)) for s >= t.
  fill(
      y_later,
      [&](std::size_t, std::size_t event, double* state) {
        write_modes(x_axis.weights, event, state);
      },
      [&](std::size_t, std::size_t event, double* form) {
        const double e = envelope(event);
        for (std::size_t k = own.first; k < own.end; ++k) form[n_ + 2 * k] = e;
      });

  const std::vector<double> jumps = white_jumps();
  const auto source = [&](std::size_t, std::size_t event, double* state) {
    const double e = envelope(event);
    for (std::size_t i = 0; i < n_; ++i) {
      if (!jumps.empty()) state[i] = e * jumps[event * n_ + i];
      for (std::size_t k = own.first; k < own.end; ++k)
        state[i] += e * history_[(event * n_ + i) * modes_.size() + k].real();
    }
    for (std::size_t k = own.first; k < own.end; ++k) {
      state[n_ + 2 * k] = e * modes_.weight(k).real();
      state[n_ + 2 * k + 1] = e * modes_.weight(k).imag();
    }
  };
  fill(x_later, source,
       [&](std::size_t, std::size_t, double* form) { std::ranges::copy(x_axis.weights, form); });

  // At equal times, only half of the jump counts.
  for (std::size_t event = 0; event * n_ < jumps.size(); ++event) {
    const double t = events_[event];
    const double jump =
        std::inner_product(x_axis.weights.begin(), x_axis.weights.end(), &jumps[event * n_], 0.0);
    for (std::size_t i = x_axis.first_from(t); i < x_axis.size() && x_axis.times[i] == t; ++i)
      for (std::size_t j = y_axis.first_from(t); j < y_axis.size() && y_axis.times[j] == t; ++j)
        x_later.out[x_axis.offset(i) + y_axis.offset(j)] -= envelope(event) * jump / 2;
  }
}

// Steps through one block's events, writing the entries within it.
void ModalTwoTime::walk(const Triangle& triangle, const VectorAt& source, const VectorAt& receiver,
                        std::size_t first_event, Block& block) const {
  const std::size_t end = std::min(events_.size(), first_event + kBlockEvents);
  const std::size_t rank = n_ + modes_.width();
  const auto allocate = [&](const Axis& axis, Columns& columns) {
    columns.first = axis.first_from(events_[first_event]);
    columns.count =
        (end < events_.size() ? axis.first_from(events_[end]) : axis.size()) - columns.first;
    columns.values.resize(rank * columns.count);
  };
  Columns &states = block.states, &forms = block.forms;
  allocate(triangle.sources, states);
  allocate(triangle.receivers, forms);
  block.across = Transfer(n_, modes_.size());
  std::vector<double> vector(rank), entries(states.count), scratch;
  const auto store = [&](const VectorAt& make, std::size_t event, Columns& columns, std::size_t j) {
    std::ranges::fill(vector, 0);
    make(columns.first + j, event, vector.data());
    for (std::size_t i = 0; i < rank; ++i) columns.row(i)[j] = vector[i];
  };

  for (std::size_t event = first_event, active = 0, j = 0; event < end; ++event) {
    if (active > 0) states.push_forward(transfers_[event], active);
    block.across.append(transfers_[event], scratch);
    const double now = events_[event];
    while (active < states.count && triangle.sources.times[states.first + active] == now)
      store(source, event, states, active++);
    for (; j < forms.count && triangle.receivers.times[forms.first + j] == now; ++j) {
      store(receiver, event, forms, j);
      simd::kernels().multiply({.rows = 1,
                                .columns = active,
                                .depth = rank,
                                .left = vector.data(),
                                .left_row_stride = 0,
                                .left_depth_stride = 1,
                                .right = states.row(0),
                                .right_stride = states.count,
                                .out = entries.data(),
                                .out_stride = 0,
                                .accumulate = false});
      for (std::size_t i = 0; i < active; ++i)
        triangle.write(states.first + i, forms.first + j, entries[i]);
      forms.pull_back(block.across, j, j + 1);
    }
  }
}

void ModalTwoTime::fill(const Triangle& triangle, const VectorAt& source,
                        const VectorAt& receiver) const {
  std::vector<Block> blocks((events_.size() + kBlockEvents - 1) / kBlockEvents);
  parallel_for(blocks.size(), request_.threads, monitor_, [&](std::size_t b, int) {
    walk(triangle, source, receiver, b * kBlockEvents, blocks[b]);
  });
  std::vector<double> scratch;
  for (std::size_t b = 0; b < blocks.size(); ++b) {
    if (b == 0 || blocks[b - 1].states.count > 0) {
      blocks[b].gap = Transfer(n_, modes_.size());
      blocks[b].before = b;
    } else {
      (blocks[b].gap = blocks[b - 1].gap).append(blocks[b - 1].across, scratch);
      blocks[b].before = blocks[b - 1].before;
    }
  }
  parallel_for(blocks.size(), request_.threads, monitor_, [&](std::size_t task, int) {
    Block& late = blocks[blocks.size() - 1 - task];  // the longest rows first
    if (late.forms.count == 0) return;
    Transfer link = late.gap;
    std::vector<double> own_scratch;
    for (std::size_t before = late.before; before > 0; before = blocks[before - 1].before) {
      monitor_.poll();
      const Block& early = blocks[before - 1];
      if (!late.forms.has_died_out()) late.forms.pull_back(link, 0, late.forms.count);
      if (triangle.zeroed && late.forms.has_died_out()) return;
      write_tile(triangle, early.states, late.forms);
      (link = early.gap).append(early.across, own_scratch);
    }
  });
}

}  // namespace twotime
