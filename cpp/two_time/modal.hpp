// Two-time moments in O(1) an entry, for a noise made of modes.
//
// A source at s holds the state (C, d) of transfer.hpp, and a later receiver reads a linear form
// of it. The times are cut into blocks. Between two blocks the entries are a matrix product of
// rank 1 + 2 modes: the receivers' forms, pulled back, times the sources' states, pushed forward.
#pragma once

#include <functional>

#include "support/monitor.hpp"
#include "two_time/layout.hpp"
#include "two_time/transfer.hpp"

namespace twotime {

class ModalTwoTime {
 public:
  // `events` holds every time of both axes once, ascending.
  ModalTwoTime(const Propagator& propagator, const Modes& modes, std::span<const double> events,
               int threads, Monitor& monitor);

  void fill_cxx(const Triangle& triangle) const;
  void fill_cxy(const Triangle& x_later, const Triangle& y_later) const;

 private:
  using Complex = std::complex<double>;

  // A state (C, d), or a form that reads value * C + Re sum modes_k d_k.
  struct Vector {
    double value;
    std::vector<Complex> modes;
  };
  using VectorAt = std::function<void(std::size_t event, Vector&)>;
  struct Block;

  void fill(const Triangle& triangle, const VectorAt& source, const VectorAt& receiver) const;
  void walk(const Triangle& triangle, const VectorAt& source, const VectorAt& receiver,
            std::size_t first_event, Block& block) const;
  void copy_history(std::size_t event, Vector& vector) const;

  const Propagator& propagator_;
  const Modes& modes_;
  std::span<const double> events_;
  int threads_;
  Monitor& monitor_;
  std::vector<Transfer> transfers_;  // up to each event, from the one before or from time 0
  std::vector<Complex> history_;     // w h, of shape (events, modes)
};

}  // namespace twotime
