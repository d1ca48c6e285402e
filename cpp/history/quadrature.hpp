// The history integral of Eq. (25) by Gauss quadrature, for covariances that modes do not fit.
#pragma once

#include <span>

#include "history/grading.hpp"
#include "linear/spectral_bound.hpp"
#include "support/monitor.hpp"

namespace twotime {

// The past counts until Phi has fallen to this. By Cauchy-Schwarz, what came before adds at most
// that fraction of sqrt(Cxx Cyy) to a covariance, which leaves the error to the other sources.
inline double cutoff_for(double rtol) { return 1e-3 * rtol; }

// A trajectory cut into cells, with their panels. Threads share it, each through a Carrier.
class Quadrature {
 public:
  // Integrals that end at one of the sorted `cuts` or at a step's edge reuse stored panels.
  Quadrature(const Case& problem, const Trajectory& trajectory, double rtol, Monitor& monitor,
             std::span<const double> cuts = {});

  // Takes in the steps added to the trajectory since the last call.
  void extend(std::span<const double> cuts = {});
  void rebuild();

  // Around t. It is about the shortest time in which the system changes.
  double longest_panel(double t) const { return cells_[interval_before(edges_, t)].longest; }

  class Carrier;

 private:
  static constexpr std::size_t kNotStored = -1;

  struct Cell {
    std::size_t step;
    std::size_t panel;  // its place in panels_, or kNotStored if it needs too many
    double longest;     // of a panel that follows all the system's motions
  };

  Grading grade(std::size_t step);

  const Case& case_;
  const Trajectory& trajectory_;
  const double rtol_;
  Monitor& monitor_;
  PanelRule rule_;
  SpectralBound bound_;
  std::vector<double> edges_, panels_;
  std::vector<Cell> cells_;
  std::vector<Grading> gradings_;  // for each step, and empty unless it is stiff
};

class Quadrature::Carrier {
 public:
  // An integral that needs more than `most_panels` that are not stored throws Failure.
  explicit Carrier(const Quadrature& quadrature, double most_panels = 1e300);

  // Carries x, of n numbers, from origin + lo to origin + hi under x' = A x + drive f(t - origin).
  // The integral is exact for a piecewise polynomial f, so its kinks cost no accuracy.
  void carry(const Profile& f, std::size_t input, double origin, double lo, double hi, double* x);

  // The time, no earlier than `earliest`, before which the past no longer counts at t.
  double memory_start(double earliest, double t);

 private:
  template <class Size, class Visit>
  double walk_back(Size n, double origin, double lo, double hi, Visit visit);

  const Quadrature& of_;
  const double most_panels_;
  PanelRule rule_;
  std::vector<double> made_;                        // the last panel that was not stored
  std::vector<double> probe_, probe_peaks_, next_;  // (n)
  std::vector<double> terms_;  // for each panel on the way back its Phi, then what it adds to x
  std::size_t walked_ = 0;
};

}  // namespace twotime
