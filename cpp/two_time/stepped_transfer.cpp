#include "two_time/stepped_transfer.hpp"

#include "history/mode_set.hpp"
#include "simd/fused.hpp"
#include "two_time/linear_flow.hpp"

namespace twotime {
namespace {

using Complex = std::complex<double>;

// The state has a row for each of the system's: Phi, then the gains and the intakes, as rows of
// modes. A last row of modes is d = exp(-lambda (tau - t)). Time counts from t, where it is
// precise.
//   Phi' = A Phi,   gain' = A gain + drive d,   intake' = (A - lambda) intake + w drive.
class TransferEquations {
 public:
  TransferEquations(const Case& problem, const Trajectory& trajectory, double rtol)
      : flow(problem, trajectory),
        modes(problem.inputs),
        n(flow.n),
        width(n + 2 * modes.width()),
        rtol_(std::max(kShare * rtol, 1e-14)),
        floors_(width),
        sizes_(width),
        missed_(width) {
    for (std::size_t j = 0; j < n; ++j) floors_[j] = 1 / trajectory.scales[j];
    for (const ModeSet::Group& group : modes.groups)
      for (std::size_t k = 2 * group.first; k < 2 * group.end; ++k) {
        // A gain counts in proportion to its mode's weight.
        const double weight = std::abs(modes.weight(k / 2)) + 1e-300;
        shares_.push_back(weight / (group.deviation * group.deviation + 1e-300));
        floors_[n + k] = kLeast * (group.deviation + 1e-150) / weight;
        floors_[n + modes.width() + k] = kLeast * group.deviation + 1e-150;
      }
  }

  std::size_t size() const { return n * width + modes.width(); }
  double implicit_cost() const { return 8 + static_cast<double>(n); }
  [[gnu::noinline]] double fastest_rate(const double*) {
    return flow.rate() + modes.fastest_rate();
  }

  void derivative(std::size_t, double time, const double* y, double* __restrict slope) {
    const std::size_t half = modes.width();
    flow.move_to(origin + time);
    flow.pattern.multiply(n, flow.now.rates(), y, width, width, slope);
    const double* d = y + n * width;
    std::fill_n(slope + n * width, half, 0);
    for (std::size_t input = 0; const ModeSet::Group& group : modes.groups) {
      modes.add_own_terms(group, 0, d, slope + n * width);
      for (std::size_t i = 0, row = n; i < n; ++i, row += width) {
        const double drive = flow.now.drive(input)[i];
        for (std::size_t k = 2 * group.first; k < 2 * group.end; ++k)
          slope[row + k] += drive * d[k];
        modes.add_own_terms(group, drive, y + row + half, slope + row + half);
      }
      ++input;
    }
  }

  // Each column is measured against its own largest entry, all in units of the states' spreads.
  double error(std::size_t, const double*, const double* y1, const double* difference) {
    std::ranges::copy(floors_, sizes_.begin());
    std::ranges::fill(missed_, 0);
    for (std::size_t i = 0; i < n; ++i) {
      const double per_spread = 1 / flow.trajectory.scales[i];
      for (std::size_t j = 0; j < width; ++j) {
        sizes_[j] = std::max(sizes_[j], std::abs(y1[i * width + j]) * per_spread);
        missed_[j] = std::max(std::abs(difference[i * width + j]) * per_spread, missed_[j]);
      }
    }
    double worst = 0;
    for (std::size_t j = 0; j < n; ++j) worst = std::max(missed_[j] / sizes_[j], worst);
    for (std::size_t j = n; j < width; j += 2)  // the two parts of a complex number go together
      worst = std::max((missed_[j] + missed_[j + 1]) / (sizes_[j] + sizes_[j + 1]), worst);
    for (std::size_t k = 0; k < modes.width(); ++k)
      worst = std::max(std::abs(difference[n * width + k]) * shares_[k], worst);
    return worst / rtol_;
  }

  [[gnu::noinline]] void solve_shifted(double time, const double*, Complex shift, Complex* r) {
    Schur& schur = flow.factors_at(origin + time);
    Complex* d = r + n * width;
    for (std::size_t input = 0; const ModeSet::Group& group : modes.groups) {
      for (std::size_t k = group.first; k < group.end; ++k) {
        const Complex p = shift + modes.rate(k).real(), re = d[2 * k], im = d[2 * k + 1];
        const double turning = modes.rate(k).imag();
        const Complex inverse = 1.0 / (p * p + turning * turning);
        d[2 * k] = (p * re + turning * im) * inverse;
        d[2 * k + 1] = (p * im - turning * re) * inverse;
        for (std::size_t i = 0; i < n; ++i)
          for (std::size_t part : {2 * k, 2 * k + 1})
            r[i * width + n + part] += flow.now.drive(input)[i] * d[part];
        schur.solve_mode(shift, modes.rate(k), r + n + modes.width() + 2 * k, width);
      }
      ++input;
    }
    for (std::size_t j = 0; j < n + modes.width(); ++j) schur.solve(shift, r + j, width);
  }

  LinearFlow flow;
  const ModeSet modes;
  const std::size_t n, width;
  double origin = 0;

 private:
  static constexpr double kShare = 0.2;   // of rtol, for one step
  static constexpr double kLeast = 1e-3;  // of a column's natural size: it starts from zero

  const double rtol_;
  std::vector<double> floors_;  // of each column
  std::vector<double> shares_;  // of each mode's weight in its noise's, for both parts
  std::vector<double> sizes_, missed_;
};

// Whether A and the drives never change, as along a long-time limit.
bool is_constant(const Case& problem, const Trajectory& trajectory) {
  if (!problem.is_steady() || problem.system.depends_on_time() || trajectory.steps() != 1)
    return false;
  for (std::size_t k = 0; k < trajectory.coefficients.size(); ++k)
    if (k % trajectory.terms != 0 && trajectory.coefficients[k] != 0) return false;
  return true;
}

class Stepper {
 public:
  Stepper(const Case& problem, const Trajectory& trajectory, double rtol, Monitor& monitor)
      : equations_(problem, trajectory, rtol),
        integrator_(equations_),
        monitor_(monitor),
        identity_(equations_.size()),
        is_constant_(is_constant(problem, trajectory)) {
    const std::size_t n = equations_.n, width = equations_.width;
    for (std::size_t i = 0; i < n; ++i) identity_[i * width + i] = 1;
    for (std::size_t k = n * width; k < identity_.size(); k += 2) identity_[k] = 1;
    integrator_.wants_dense_output = false;
  }

  Transfer between(double from, double to, Complex* intake) {
    const ModeSet& modes = equations_.modes;
    const std::size_t n = equations_.n;
    const double* y = to > from ? step_across(from, to) : identity_.data();
    Transfer transfer(n, modes.size());
    for (std::size_t i = 0; i < n; ++i, y += equations_.width) {
      double* row = &transfer.carry[i * transfer.rank()];
      std::copy_n(y, transfer.rank(), row);
      for (std::size_t k = 0; k < modes.size(); ++k) {
        row[n + 2 * k + 1] *= -1;
        const double* parts = y + transfer.rank() + 2 * k;
        *intake++ = {parts[0], parts[1]};
      }
    }
    for (std::size_t k = 0; k < modes.size(); ++k)
      transfer.fade[k] = std::exp(-modes.rate(k) * (to - from));
    return transfer;
  }

 private:
  // No step crosses one of the trajectory's, whose edges hold every kink of A and of the drives.
  const double* step_across(double from, double to) {
    // Under constant equations the last result serves again, for a length that only rounding moves.
    const double rounding = 2 * std::numeric_limits<double>::epsilon() * to;
    if (is_constant_ && integrator_.time() > rounding / kRepeatError &&
        std::abs(integrator_.time() - (to - from)) <= rounding)
      return integrator_.state().data();
    const std::vector<double>& edges = equations_.flow.trajectory.edges;
    equations_.origin = from;
    integrator_.start(0, identity_);
    integrator_.controller = {};
    integrator_.controller.step = 0.5 / (equations_.fastest_rate(nullptr) + 1e-300);
    for (std::size_t next = interval_from(edges, from) + 1; integrator_.time() < to - from;) {
      while (next + 1 < edges.size() && edges[next] - from <= integrator_.time()) ++next;
      const double stop = (next + 1 < edges.size() ? std::min(edges[next], to) : to) - from;
      bool moved = false;
      simd::run_fused([&] { moved = integrator_.step(equations_.size(), stop); });
      if (!moved)
        throw Failure(Failure::Kind::convergence, from + integrator_.time(),
                      "the step size of the two-time moments underflowed; raise rtol");
      if ((work_ += equations_.size()) > kWorkPerPoll) monitor_.poll(), work_ = 0;
    }
    return integrator_.state().data();
  }

  static constexpr std::size_t kWorkPerPoll = 4096;  // numbers stepped: under a millisecond
  static constexpr double kRepeatError = 1e-11;  // of a length: the most that it may be moved by

  TransferEquations equations_;
  Integrator<TransferEquations, OrderEight> integrator_;
  Monitor& monitor_;
  std::vector<double> identity_;
  const bool is_constant_;
  std::size_t work_ = 0;
};

}  // namespace

TransferMaker stepped_transfers(const Case& problem, const Trajectory& trajectory, double rtol,
                                Monitor& monitor) {
  return
      [stepper = std::make_shared<Stepper>(problem, trajectory, rtol, monitor)](
          double from, double to, Complex* intake) { return stepper->between(from, to, intake); };
}

}  // namespace twotime
