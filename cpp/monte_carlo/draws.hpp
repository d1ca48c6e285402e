// The random numbers of paths. They depend on the key and on the paths' places alone.
#pragma once

#include <array>

#include "monte_carlo/plan.hpp"
#include "support/aligned.hpp"

namespace twotime {

using Key = std::array<std::uint32_t, 4>;

// A path has a number in the run. It is also a point of one of the run's replicates, each of which
// has its own scrambling of the Sobol sequence.
struct PathPlace {
  std::uint64_t number, replicate, point;

  PathPlace operator+(std::uint64_t paths) const {
    return {number + paths, replicate, point + paths};
  }
};

// Writes two rows of kLanes paths for each line: standard normals, then the parts of sums of
// `phasors` of fixed amplitude.
void draw_lines(const Key& key, std::uint64_t first_path, std::size_t normal_lines, Places phasors,
                float* out);

// Standard normals from scrambled Sobol points. After 2^bits points, which is as far as the
// directions go, a replicate starts again under a new scrambling.
class SobolNormals {
 public:
  // `directions` has shape (coordinates, bits), and holds fractions of 2^32.
  SobolNormals(const Key& key, std::size_t coordinates, std::span<const std::uint32_t> directions);
  // Writes a row of kLanes paths for each coordinate.
  void draw(const PathPlace& first, float* out);

 private:
  Key key_;
  std::size_t coordinates_, bits_;
  std::vector<std::uint32_t> directions_, seeds_;
  std::array<std::uint64_t, 2> scrambling_{~0ull, 0};  // the replicate and the pass of `seeds_`
};

// One thread's source of all the rows of Randomness.
class Draws {
 public:
  Draws(const Plan& plan, const Key& key, std::span<const std::uint32_t> directions);
  // Returns the rows of kLanes paths, which last until the next call.
  const float* draw(const PathPlace& first);

 private:
  const Randomness& layout_;
  Key key_;
  std::size_t initial_rows_;
  SobolNormals sobol_;
  AlignedFloats rows_, coordinates_;
};

}  // namespace twotime
