#include "monte_carlo/draws.hpp"

#include <algorithm>

#include "simd/kernels.hpp"
#include "support/errors.hpp"

namespace twotime {
namespace {

using simd::kLanes;

std::uint32_t reversed(std::uint32_t word) {
  std::uint32_t result = 0;
  for (int bit = 0; bit < 32; ++bit) result |= (word >> bit & 1) << (31 - bit);
  return result;
}

}  // namespace

void draw_lines(const Key& key, std::uint64_t first_path, std::size_t normal_lines, Places phasors,
                float* out) {
  simd::kernels().draw({{key[0], key[1], key[2], key[3]},
                        first_path,
                        normal_lines,
                        phasors.size(),
                        phasors.data(),
                        out});
}

SobolNormals::SobolNormals(const Key& key, std::size_t coordinates,
                           std::span<const std::uint32_t> directions)
    : key_(key),
      coordinates_(coordinates),
      bits_(coordinates ? directions.size() / coordinates : 0),
      directions_(directions.size()),
      seeds_(2 * coordinates) {
  require(coordinates == 0 || (bits_ < 32 && std::size_t{1} << bits_ >= kLanes),
          "each coordinate needs 4 to 31 directions");
  std::ranges::transform(directions, directions_.begin(), reversed);
}

void SobolNormals::draw(const PathPlace& first, float* out) {
  if (const std::array wanted{first.replicate, first.point >> bits_}; wanted != scrambling_) {
    scrambling_ = wanted;
    const auto mixed = [](std::uint64_t z) {  // the output function of SplitMix64
      z = (z ^ (z >> 30)) * 0xbf58476d1ce4e5b9;
      z = (z ^ (z >> 27)) * 0x94d049bb133111eb;
      return z ^ (z >> 31);
    };
    constexpr std::uint64_t kGoldenStep = 0x9e3779b97f4a7c15;
    std::uint64_t state = 0;
    for (std::uint32_t word : key_) state = mixed(state + kGoldenStep + word);
    for (std::uint64_t word : wanted) state = mixed(state + kGoldenStep + word);
    for (std::uint32_t& seed : seeds_) seed = mixed(state += kGoldenStep) >> 32;
  }
  const auto point = static_cast<std::uint32_t>(first.point % (std::uint64_t{1} << bits_));
  simd::kernels().draw_sobol({coordinates_, bits_, directions_.data(), seeds_.data(), point, out});
}

Draws::Draws(const Plan& plan, const Key& key, std::span<const std::uint32_t> directions)
    : layout_(plan.randomness),
      key_(key),
      initial_rows_(plan.dynamics.random_states.size()),
      sobol_(key, layout_.sobol_coordinates, directions),
      rows_((layout_.normal_rows + 2 * layout_.fixed_phasors.size()) * kLanes),
      coordinates_(layout_.sobol_coordinates * kLanes) {
  require(layout_.normal_rows % 2 == 0 && initial_rows_ <= layout_.normal_rows, "bad rows");
  const std::size_t axes = layout_.sobol_coordinates - initial_rows_;
  require(layout_.sobol_coordinates == 0 ||
              (layout_.sobol_coordinates >= initial_rows_ && axes % simd::kAxesTogether == 0 &&
               layout_.axes.size() == axes * layout_.normal_rows),
          "each Sobol coordinate needs an initial value or an axis");
}

const float* Draws::draw(const PathPlace& first) {
  draw_lines(key_, first.number, layout_.normal_rows / 2, layout_.fixed_phasors, rows_.data());
  if (layout_.sobol_coordinates > 0) {
    sobol_.draw(first, coordinates_.data());
    simd::kernels().project({layout_.normal_rows, layout_.sobol_coordinates - initial_rows_,
                             layout_.axes.data(), coordinates_.data() + initial_rows_ * kLanes,
                             rows_.data()});
    std::copy_n(coordinates_.data(), initial_rows_ * kLanes, rows_.data());
  }
  return rows_.data();
}

}  // namespace twotime
