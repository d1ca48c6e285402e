#include "noise/excitation.hpp"

#include <cmath>

namespace twotime {

Excitation::Excitation(Piecewise mean, Piecewise envelope, Piecewise variance, double time_scale)
    : mean_(std::move(mean)),
      envelope_(std::move(envelope)),
      variance_(std::move(variance)),
      time_scale_(time_scale) {
  for (const Piecewise* table : {&mean_, &envelope_, &variance_}) {
    if (table->is_constant()) continue;
    for (std::size_t i = 0; i < table->pieces(); ++i) {
      // The gains are cubic in these tables, so a whole piece is too long for one Gauss rule.
      const int parts = table->is_flat(i) ? 1 : 4;
      const double lo = table->edges[i], width = table->edges[i + 1] - lo;
      for (int part = 0; part < parts; ++part) stops_.push_back(lo + width * part / parts);
    }
    stops_.push_back(table->edges.back());
  }
  std::ranges::sort(stops_);
  stops_.erase(std::unique(stops_.begin(), stops_.end()), stops_.end());

  Hints hints;
  const auto observe = [&](double t) {
    const Level level = at(t, hints);
    peak_ = {std::max(peak_.mean, std::abs(level.mean)),
             std::max(peak_.envelope, std::abs(level.envelope)),
             std::max(peak_.variance, level.variance)};
  };
  observe(0);
  for (double t : stops_) observe(t);
}

}  // namespace twotime
