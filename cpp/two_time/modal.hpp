// Two-time moments in O(1) an entry, for noises made of modes.
//
// A source at s holds the state (c, d) of transfer.hpp, and a later receiver reads a linear form
// of it. The times are cut into blocks. Between two blocks the entries are a matrix product of
// rank n + 2 modes: the receivers' forms, pulled back, times the sources' states, pushed forward.
#pragma once

#include "history/mode_set.hpp"
#include "support/monitor.hpp"
#include "systems/trajectory.hpp"
#include "two_time/layout.hpp"
#include "two_time/transfer.hpp"

namespace twotime {

class ModalTwoTime {
 public:
  // `events` holds every time of both axes once, ascending.
  ModalTwoTime(const Case& problem, const Trajectory& trajectory, std::span<const double> events,
               const TwoTimeRequest& request, const std::function<TransferMaker()>& transfers,
               Monitor& monitor);

  void fill_cxx(const Triangle& triangle) const;
  void fill_cxy(const Triangle& x_later, const Triangle& y_later) const;

 private:
  using Complex = std::complex<double>;

  // Writes, over zeros, the state or the form at a place on its axis, which is at this event. A
  // form f reads the real dot product of f with a state.
  using VectorAt = std::function<void(std::size_t place, std::size_t event, double* vector)>;
  struct Block;

  void fill(const Triangle& triangle, const VectorAt& source, const VectorAt& receiver) const;
  void walk(const Triangle& triangle, const VectorAt& source, const VectorAt& receiver,
            std::size_t first_event, Block& block) const;
  void write_modes(std::span<const double> weights, std::size_t event, double* state) const;
  std::vector<double> white_jumps() const;

  const Case& case_;
  const Trajectory& trajectory_;
  const TwoTimeRequest& request_;
  const std::size_t n_;
  const ModeSet modes_;
  std::span<const double> events_;
  Monitor& monitor_;
  std::vector<Transfer> transfers_;  // up to each event, from the one before or from time 0
  std::vector<Complex> history_;     // h, of shape (events, n, modes)
};

}  // namespace twotime
