#include "history/quadrature.hpp"

#include <cmath>

#include "approximation/gauss_tableau.hpp"
#include "linear/schur.hpp"

namespace twotime {
namespace {

constexpr std::size_t kNodes = PanelRule::kNodes;
constexpr double kPanelShare = 0.1;  // of rtol

// A step that needs more panels than this is not stored. One state forgets within a few dozen
// panels, so most of a stiff step's would never be read. An oscillator remembers thousands.
double most_stored(std::size_t states) { return states == 1 ? 8 : 1024; }

// A step of several states that needs more panels than this is stiff, and its panels are graded.
constexpr double kFewPanels = 32;
constexpr double kDead = 1e-3;  // of the cutoff, so that no dead motion keeps the past remembered

// Makes a panel by the rule that its length calls for.
void make_panel(PanelRule& rule, double longest, std::size_t step, double origin, double lo,
                double hi, double* panel) {
  constexpr double kSlack = 1.5;  // for lengths that are rounded to the times around them
  if (hi - lo > kSlack * longest) return rule.make_stiff(step, origin, lo, hi, panel);
  rule.make(step, origin, lo, hi, panel);
}

// Reads a profile from late to early, passing over the stretches where it is zero.
class Segments {
 public:
  Segments(const Profile& f, double lo, double hi) : f_(f), lo_(lo) { seek(hi); }

  bool is_exhausted() const { return !now_.terms; }

  // Writes the values at the nodes of [lo, hi] of the polynomial that has the same integrals as f
  // against every polynomial of degree 7. False if f is zero there.
  bool project(double lo, double hi, double (&values)[kNodes]) {
    if (is_exhausted() || now_.hi <= lo) return false;
    if (now_.lo <= lo && now_.hi >= hi) {
      sample(lo, hi, values);
      if (now_.lo == lo) seek(lo);
      return true;
    }
    double powers[kNodes] = {};  // the integrals of f x^p, for x from -1 to 1
    while (!is_exhausted() && now_.hi > lo) {
      const double from = std::max(now_.lo, lo), to = std::min(now_.hi, hi);
      const double radius = (to - from) / (hi - lo), centre = 1 - (2 * hi - to - from) / (hi - lo);
      sample(from, to, values);
      for (std::size_t i = 0; i < kNodes; ++i) values[i] *= radius * gauss::weights[i];
      for (double& power : powers)
        for (std::size_t i = 0; i < kNodes; ++i) {
          power += values[i];
          values[i] *= centre + radius * gauss::nodes[i];
        }
      if (now_.lo < lo) break;
      seek(now_.lo);
    }
    for (std::size_t i = 0; i < kNodes; ++i) {
      double sum = 0;
      for (std::size_t p = 0; p < kNodes; ++p) sum += gauss::to_powers[p][i] * powers[p];
      values[i] = sum / gauss::weights[i];
    }
    return true;
  }

 private:
  void sample(double lo, double hi, double (&values)[kNodes]) const {
    const double centre = now_.local((lo + hi) / 2), radius = (hi - lo) / (now_.hi - now_.lo);
    double points[kNodes];
    for (std::size_t i = 0; i < kNodes; ++i) points[i] = centre + radius * gauss::nodes[i];
    horner(now_.polynomial.data(), now_.terms, points, values);
  }

  [[gnu::noinline]] void seek(double x) {
    for (now_.terms = 0; !now_.terms && x > lo_; x = now_.lo) {
      now_ = f_(x);
      require(now_.lo < x, "a covariance table has a gap");
    }
  }

  const Profile& f_;
  const double lo_;
  Segment now_{};
};

}  // namespace

Quadrature::Quadrature(const Case& problem, const Trajectory& trajectory, double rtol,
                       Monitor& monitor, std::span<const double> cuts)
    : case_(problem),
      trajectory_(trajectory),
      rtol_(rtol),
      monitor_(monitor),
      rule_(problem, trajectory, kPanelShare * rtol),
      bound_(problem.system.pattern, problem.layout().states) {
  extend(cuts);
}

void Quadrature::rebuild() {
  edges_.clear();
  cells_.clear();
  panels_.clear();
  gradings_.clear();
  extend();
}

Grading Quadrature::grade(std::size_t step) {
  const double start = trajectory_.edges[step], end = trajectory_.edges[step + 1];
  const double e_folds = -std::log(kDead * cutoff_for(rtol_));
  Grading grading;
  Schur schur;
  for (double theta : {0.0, 0.5, 1.0}) {
    rule_.linearisation.along(trajectory_, step, theta, start + theta * (end - start));
    if (!std::isfinite(bound_(rule_.linearisation.rates()))) return {};
    schur.factor(rule_.linearisation.rates(), bound_.balance());
    for (std::size_t i = 0; i < case_.layout().states; ++i)
      grading.add(schur.eigenvalue(i), e_folds, rule_);
  }
  return grading;
}

void Quadrature::extend(std::span<const double> cuts) {
  if (trajectory_.edges.size() < 2) return;
  if (edges_.empty()) edges_.push_back(trajectory_.edges.front());
  auto cut = cuts.begin();
  for (std::size_t step = cells_.empty() ? 0 : cells_.back().step + 1; step < trajectory_.steps();
       ++step) {
    const double start = trajectory_.edges[step], end = trajectory_.edges[step + 1];
    double rate = 0;
    for (double theta : {0.0, 0.5, 1.0}) {
      rule_.linearisation.along(trajectory_, step, theta, start + theta * (end - start));
      rate = std::max(rate, bound_(rule_.linearisation.rates()));
    }
    const double longest = rule_.longest(rate);
    gradings_.resize(step + 1);
    if (case_.layout().states > 1 && end - start > kFewPanels * longest)
      gradings_[step] = grade(step);
    // The stored panels serve from one step's distance on.
    const Grading& grading = gradings_[step];
    const double stored =
        grading.is_empty() ? longest : std::max(longest, grading.longest_at(end - start));
    for (double lo = start, hi; lo < end; lo = hi) {
      while (cut != cuts.end() && *cut <= lo) ++cut;
      hi = cut == cuts.end() ? end : std::min(end, *cut);
      const double parts = std::max(std::ceil((hi - lo) / stored), 1.0);
      if (!(parts <= most_stored(case_.layout().states))) {
        cells_.push_back({step, kNotStored, longest});
        edges_.push_back(hi);
        continue;
      }
      for (double part = 1; part <= parts; ++part) {
        const double from = edges_.back(), to = part == parts ? hi : lo + (hi - lo) * part / parts;
        if (to <= from) continue;
        cells_.push_back({step, panels_.size(), longest});
        edges_.push_back(to);
        panels_.resize(panels_.size() + rule_.size());
        make_panel(rule_, longest, step, from, 0, to - from, &panels_[cells_.back().panel]);
        if (cells_.size() % 64 == 0) monitor_.poll();
      }
    }
  }
}

Quadrature::Carrier::Carrier(const Quadrature& quadrature, double most_panels)
    : of_(quadrature),
      most_panels_(most_panels),
      rule_(of_.case_, of_.trajectory_, kPanelShare * of_.rtol_),
      made_(rule_.size()),
      probe_(of_.case_.layout().states),
      probe_peaks_(probe_.size()),
      next_(probe_.size()) {}

// Calls visit(panel, from, to) from hi back towards lo, until that returns false or the past no
// longer counts, and returns where it ended. The probe is a row of numbers times Phi from there to
// hi. Each of its entries is judged against its own peak, so the states' units do not matter.
template <class Size, class Visit>
double Quadrature::Carrier::walk_back(Size n, double origin, double lo, double hi, Visit visit) {
  const std::vector<double>& edges = of_.edges_;
  const double cutoff = cutoff_for(of_.rtol_);
  for (std::size_t j = 0; j < n; ++j)  // unequal, so that no symmetric mode hides from it
    probe_peaks_[j] = probe_[j] = 1 / std::sqrt(1 + static_cast<double>(j));
  std::size_t index = interval_before(edges, hi, origin);
  double x = hi, made = 0;
  for (bool remembered = true; remembered && x > lo;) {
    while (edges[index] - origin >= x) --index;
    const Cell& cell = of_.cells_[index];
    const double edge = edges[index] - origin;
    double next = std::max(lo, edge);
    const Grading& grading = of_.gradings_[cell.step];
    if (cell.panel == kNotStored || !grading.is_empty()) {
      const double longest =
          grading.is_empty() ? cell.longest : std::max(cell.longest, grading.longest_at(hi - x));
      next = std::max(next, std::min(x - longest, std::nextafter(x, next)));
    }
    const double* panel = made_.data();
    if (cell.panel != kNotStored && next == edge && x == edges[index + 1] - origin) {
      panel = &of_.panels_[cell.panel];
    } else if (++made <= most_panels_) {
      make_panel(rule_, cell.longest, cell.step, origin, next, x, made_.data());
    } else {
      throw Failure(Failure::Kind::limit, origin + hi,
                    "the system rings too fast and too long for a noise whose history needs "
                    "quadrature; give the noise by a formula or a smooth spectrum, or damp or "
                    "remove the fastest states");
    }
    if (++walked_ % 1024 == 0) of_.monitor_.poll();
    const double to = std::exchange(x, next);
    if (!visit(panel, next, to)) break;
    for (std::size_t j = 0; j < n; ++j) next_[j] = 0;
    for (std::size_t i = 0; i < n; ++i)
      for (std::size_t j = 0; j < n; ++j) next_[j] += probe_[i] * panel[i * n + j];
    remembered = false;
    for (std::size_t j = 0; j < n; ++j) {
      probe_[j] = next_[j];
      probe_peaks_[j] = std::max(probe_peaks_[j], std::abs(probe_[j]));
      remembered |= std::abs(probe_[j]) >= cutoff * probe_peaks_[j];
    }
  }
  return x;
}

// The panels are found from late to early, and then applied from early to late, to a vector: a
// product of their matrices would cost n times as much.
void Quadrature::Carrier::carry(const Profile& f, std::size_t input, double origin, double lo,
                                double hi, double* x) {
  if (of_.cells_.empty()) return;
  lo = std::max(lo, of_.edges_.front() - origin);
  Segments segments(f, lo, hi);
  const bool starts_at_zero = std::all_of(x, x + probe_.size(), [](double v) { return v == 0; });
  if (starts_at_zero && segments.is_exhausted()) return;
  with_fixed_size<1, 2>(probe_.size(), [&](auto n) {
    const std::size_t size = n * n + n;
    std::size_t used = 0;
    const double ended =
        walk_back(n, origin, lo, hi, [&](const double* panel, double from, double to) {
          if (terms_.size() < used + size) terms_.resize(2 * (used + size));
          double* term = &terms_[std::exchange(used, used + size)];
          std::copy_n(panel, n * n, term);
          double values[kNodes];
          const bool forced = segments.project(from, to, values);
          const double* weights = panel + n * n + input * n * kNodes;
          for (std::size_t i = 0; i < n; ++i, weights += kNodes) {
            double sum = 0;
            for (std::size_t node = 0; forced && node < kNodes; ++node)
              sum += weights[node] * values[node];
            term[n * n + i] = sum;
          }
          return !(starts_at_zero && segments.is_exhausted());
        });
    if (ended > lo) std::fill_n(x, n, 0);
    while (used > 0) {
      const double* term = &terms_[used -= size];
      for (std::size_t i = 0; i < n; ++i) {
        double sum = term[n * n + i];
        for (std::size_t j = 0; j < n; ++j) sum += term[i * n + j] * x[j];
        next_[i] = sum;
      }
      std::copy_n(next_.data(), n, x);
    }
  });
}

double Quadrature::Carrier::memory_start(double earliest, double t) {
  return walk_back(probe_.size(), 0, earliest, t,
                   [](const double*, double, double) { return true; });
}

}  // namespace twotime
