#include "two_time/modal.hpp"

#include "simd/kernels.hpp"
#include "support/parallel.hpp"

namespace twotime {
namespace {

constexpr std::size_t kBlockEvents = 128;

// States or forms side by side, of shape (1 + 2 modes, count). The rows are C, Re d_0, Im d_0, ...
// A form is stored conjugated, so that reading a state is a real dot product.
struct Columns {
  std::size_t first = 0, count = 0;  // the range on its axis
  std::vector<double> values;

  double* row(std::size_t i) { return values.data() + i * count; }
  bool has_died_out() const {
    return std::ranges::all_of(values, [](double value) { return value == 0; });
  }

  void push_forward(const Transfer& transfer, std::size_t active) {
    double* __restrict c = row(0);
    for (std::size_t j = 0; j < active; ++j) c[j] *= transfer.decay;
    for (std::size_t k = 0; k < transfer.modes.size(); ++k) {
      const std::complex<double> gain = transfer.modes[k].gain, fade = transfer.modes[k].fade;
      double* __restrict re = row(2 * k + 1), * __restrict im = row(2 * k + 2);
      for (std::size_t j = 0; j < active; ++j) {
        const double a = re[j], b = im[j];
        c[j] += gain.real() * a - gain.imag() * b;
        re[j] = fade.real() * a - fade.imag() * b;
        im[j] = fade.real() * b + fade.imag() * a;
      }
    }
  }

  // The transpose of push_forward, for columns begin to end.
  void pull_back(const Transfer& transfer, std::size_t begin, std::size_t end) {
    double* __restrict c = row(0);
    for (std::size_t k = 0; k < transfer.modes.size(); ++k) {
      const std::complex<double> gain = transfer.modes[k].gain, fade = transfer.modes[k].fade;
      double* __restrict re = row(2 * k + 1), * __restrict im = row(2 * k + 2);
      for (std::size_t j = begin; j < end; ++j) {
        const double a = re[j], b = im[j];
        re[j] = gain.real() * c[j] + fade.real() * a + fade.imag() * b;
        im[j] = fade.real() * b - fade.imag() * a - gain.imag() * c[j];
      }
    }
    for (std::size_t j = begin; j < end; ++j) c[j] *= transfer.decay;
  }
};

// Writes left^T right to the rows of `left` and the columns of `right`.
void write_product(const Columns& left, const Axis& rows, const Columns& right, const Axis& columns,
                   double* out) {
  const std::size_t rank =
      left.has_died_out() || right.has_died_out() ? 0 : left.values.size() / left.count;
  simd::Product product{left.count,
                        right.count,
                        rank,
                        left.values.data(),
                        1,
                        left.count,
                        right.values.data(),
                        right.count,
                        nullptr,
                        0,
                        false};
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

ModalTwoTime::ModalTwoTime(const Propagator& propagator, const Modes& modes,
                           std::span<const double> events, int threads, Monitor& monitor)
    : propagator_(propagator),
      modes_(modes),
      events_(events),
      threads_(threads),
      monitor_(monitor),
      transfers_(events.size()),
      history_(events.size() * modes.size()) {
  constexpr std::size_t kTask = 32;
  parallel_for((events.size() + kTask - 1) / kTask, threads, monitor, [&](std::size_t task, int) {
    for (std::size_t i = task * kTask; i < std::min(events.size(), (task + 1) * kTask); ++i) {
      transfers_[i] =
          transfer_between(propagator, modes, i ? events[i - 1] : 0, events[i], monitor);
    }
  });
  for (std::size_t i = 0, at = 0; i < events.size(); ++i)
    for (std::size_t k = 0; k < modes.size(); ++k, ++at) {
      const Transfer::Mode& mode = transfers_[i].modes[k];
      history_[at] = modes.weights[k] * mode.intake;
      if (i > 0) history_[at] += transfers_[i].decay * mode.fade * history_[at - modes.size()];
    }
}

void ModalTwoTime::copy_history(std::size_t event, Vector& vector) const {
  std::copy_n(history_.begin() + event * modes_.size(), modes_.size(), vector.modes.begin());
}

void ModalTwoTime::fill_cxx(const Triangle& triangle) const {
  const auto source = [&](std::size_t event, Vector& state) {
    state.value = std::max(0.0, propagator_.trajectory.at(Trajectory::variance, events_[event]));
    copy_history(event, state);
  };
  fill(triangle, source, [](std::size_t, Vector& form) { form.value = 1; });
}

void ModalTwoTime::fill_cxy(const Triangle& x_later, const Triangle& y_later) const {
  const auto envelope = [&](std::size_t event) {
    return propagator_.excitation.envelope()(events_[event]);
  };
  // Cxy(t, s) = envelope(s) Re sum w h(t) exp(-lambda (s - t)) for s >= t.
  fill(
      y_later, [&](std::size_t event, Vector& state) { copy_history(event, state); },
      [&](std::size_t event, Vector& form) { std::ranges::fill(form.modes, envelope(event)); });
  const auto source = [&](std::size_t event, Vector& state) {
    const double e = envelope(event);
    state.value = 0;
    for (std::size_t k = 0; k < modes_.size(); ++k) {
      state.value += e * history_[event * modes_.size() + k].real();
      state.modes[k] = e * modes_.weights[k];
    }
  };
  fill(x_later, source, [](std::size_t, Vector& form) { form.value = 1; });
}

// Steps through one block's events, writing the entries within it.
void ModalTwoTime::walk(const Triangle& triangle, const VectorAt& source, const VectorAt& receiver,
                        std::size_t first_event, Block& block) const {
  const std::size_t end = std::min(events_.size(), first_event + kBlockEvents);
  const std::size_t rank = 1 + 2 * modes_.size();
  const auto allocate = [&](const Axis& axis, Columns& columns) {
    columns.first = axis.first_from(events_[first_event]);
    columns.count =
        (end < events_.size() ? axis.first_from(events_[end]) : axis.size()) - columns.first;
    columns.values.resize(rank * columns.count);
  };
  const auto store = [&](const Vector& vector, double sign, Columns& columns, std::size_t j) {
    columns.row(0)[j] = vector.value;
    for (std::size_t k = 0; k < modes_.size(); ++k) {
      columns.row(2 * k + 1)[j] = vector.modes[k].real();
      columns.row(2 * k + 2)[j] = sign * vector.modes[k].imag();
    }
  };
  Columns &states = block.states, &forms = block.forms;
  allocate(triangle.sources, states);
  allocate(triangle.receivers, forms);
  block.across = Transfer(modes_.size());
  Vector state{0, std::vector<Complex>(modes_.size())}, form = state;
  std::vector<double> entries(states.count);

  for (std::size_t event = first_event, active = 0, j = 0; event < end; ++event) {
    states.push_forward(transfers_[event], active);
    block.across.append(transfers_[event]);
    const double now = events_[event];
    while (active < states.count && triangle.sources.times[states.first + active] == now) {
      source(event, state);
      store(state, 1, states, active++);
    }
    for (; j < forms.count && triangle.receivers.times[forms.first + j] == now; ++j) {
      receiver(event, form);
      store(form, -1, forms, j);
      simd::kernels().multiply({1, active, rank, forms.row(0) + j, 0, forms.count, states.row(0),
                                states.count, entries.data(), 0, false});
      for (std::size_t i = 0; i < active; ++i)
        triangle.write(states.first + i, forms.first + j, entries[i]);
      forms.pull_back(block.across, j, j + 1);
    }
  }
}

void ModalTwoTime::fill(const Triangle& triangle, const VectorAt& source,
                        const VectorAt& receiver) const {
  std::vector<Block> blocks((events_.size() + kBlockEvents - 1) / kBlockEvents);
  parallel_for(blocks.size(), threads_, monitor_, [&](std::size_t b, int) {
    walk(triangle, source, receiver, b * kBlockEvents, blocks[b]);
  });
  for (std::size_t b = 0; b < blocks.size(); ++b) {
    if (b == 0 || blocks[b - 1].states.count > 0) {
      blocks[b].gap = Transfer(modes_.size());
      blocks[b].before = b;
    } else {
      (blocks[b].gap = blocks[b - 1].gap).append(blocks[b - 1].across);
      blocks[b].before = blocks[b - 1].before;
    }
  }
  parallel_for(blocks.size(), threads_, monitor_, [&](std::size_t task, int) {
    Block& late = blocks[blocks.size() - 1 - task];  // the longest rows first
    if (late.forms.count == 0) return;
    Transfer link = late.gap;
    for (std::size_t before = late.before; before > 0; before = blocks[before - 1].before) {
      monitor_.poll();
      const Block& early = blocks[before - 1];
      if (!late.forms.has_died_out()) late.forms.pull_back(link, 0, late.forms.count);
      if (triangle.zeroed && late.forms.has_died_out()) return;
      write_tile(triangle, early.states, late.forms);
      (link = early.gap).append(early.across);
    }
  });
}

}  // namespace twotime
