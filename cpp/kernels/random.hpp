// Random phasors from a generator keyed on (seed, path), so that they depend on nothing else.
// Amplitudes and phases are made in single precision: their 1e-7 is far below any sampling error.
#pragma once

#include "kernels/lanes.hpp"

namespace twotime::simd::TWOTIME_ISA {
namespace {

inline Words rotated(Words x, int by) { return (x << by) | (x >> (32 - by)); }

// Threefry-4x32-20 of Salmon, Moraes, Dror and Shaw, "Parallel random numbers: as easy as 1, 2, 3".
inline void threefry(const std::uint32_t (&key)[5], Words (&x)[4]) {
  constexpr int kRotations[8][2] = {{10, 26}, {11, 21}, {13, 27}, {23, 5},
                                    {6, 20},  {17, 11}, {25, 10}, {18, 20}};
  const auto mix = [](Words& sum, Words& other, int by) {
    sum += other;
    other = rotated(other, by) ^ sum;
  };
  const auto inject = [&](std::uint32_t count) {
    TWOTIME_UNROLL
    for (std::uint32_t i = 0; i < 4; ++i) x[i] += key[(count + i) % 5] + (i == 3 ? count : 0);
  };
  TWOTIME_UNROLL
  for (std::uint32_t round = 0; round < 20; ++round) {
    if (round % 4 == 0) inject(round / 4);
    mix(x[0], x[round % 2 ? 3 : 1], kRotations[round % 8][0]);
    mix(x[2], x[round % 2 ? 1 : 3], kRotations[round % 8][1]);
  }
  inject(5);
}

template <size_t Terms>
inline Floats polynomial(const float (&ascending)[Terms], Floats x) {
  Floats sum = Floats{} + ascending[Terms - 1];
  TWOTIME_UNROLL
  for (size_t i = Terms - 1; i > 0; --i) sum = sum * x + ascending[i - 1];
  return sum;
}

// Minimax fits, each within 2e-7.
// -2 ln(1 + f) / f, for 1 + f from sqrt(1/2) to sqrt(2):
constexpr float kLogarithm[] = {-1.99999989f,  1.0000073f,   -0.666701179f, 0.499398181f,
                                -0.398003315f, 0.345016609f, -0.324451573f, 0.202137815f};
// sin(x) / x and cos(x) against x^2, within a quarter turn of zero:
constexpr float kSine[] = {0.999999977f, -0.166666476f, 0.00833289982f, -0.000198008978f,
                           2.5904885e-06f};
constexpr float kCosine[] = {0.999999953f, -0.499999053f, 0.0416635847f, -0.00138537043f,
                             2.31539316e-05f};

// sqrt(-2 ln u) for u = (bits / 2 | 1) / 2^31 = (1 + f) 2^exponent.
inline Floats rayleigh(Words bits) {
  constexpr std::uint32_t kRootHalf = 0x3f3504f3;  // sqrt(1/2), where the range of 1 + f starts
  const Words above = bits_as<Words>(to_floats((bits >> 1) | 1u)) - kRootHalf;
  const Floats exponent = to_floats(above >> 23) - 31.f;
  const Floats f = bits_as<Floats>((above & 0x7fffffu) + kRootHalf) - 1.f;
  return square_root(f * polynomial(kLogarithm, f) - 1.38629436f * exponent);
}

struct Phasor {
  Floats re, im;
};

// The upper bits give an angle within a quarter turn of zero, and the lowest adds half a turn.
inline Phasor phasor(Floats amplitude, Words bits) {
  const Floats x = to_floats(bits) * (3.14159265f * 0x1p-32f), q = x * x;
  const Floats sine = x * polynomial(kSine, q), cosine = polynomial(kCosine, q);
  const Floats signed_amplitude = bits_as<Floats>(bits_as<Words>(amplitude) ^ (bits << 31));
  return {signed_amplitude * cosine, signed_amplitude * sine};
}

// The words of kWordWidth paths. Threefry turns the counter (path, path >> 32, 0, 0) into the state
// of xoshiro128++, whose words cost a quarter as much: Blackman and Vigna, "Scrambled linear
// pseudorandom number generators". Among 2^128 states, even 1e12 paths of 1e6 words do not overlap.
class WordSource {
 public:
  WordSource(const Draw& d, size_t lane) {
    std::uint32_t paths[kWordWidth];
    for (size_t i = 0; i < kWordWidth; ++i)
      paths[i] = static_cast<std::uint32_t>(d.first_path + lane + i);
    s_[0] = load<Words>(paths);
    s_[1] += static_cast<std::uint32_t>(d.first_path >> 32);
    const auto [a, b, c, e] = d.key;
    threefry({a, b, c, e, 0x1bd11bda ^ a ^ b ^ c ^ e}, s_);
  }

  Words next() {
    const Words word = rotated(s_[0] + s_[3], 7) + s_[0], shifted = s_[1] << 9;
    s_[2] ^= s_[0];
    s_[3] ^= s_[1];
    s_[1] ^= s_[2];
    s_[0] ^= s_[3];
    s_[2] ^= shifted;
    s_[3] = rotated(s_[3], 11);
    return word;
  }

 private:
  Words s_[4] = {};
};

void draw(const Draw& task) {
  const Draw d = task;
  for (size_t lane = 0; lane < kLanes; lane += kWordWidth) {
    WordSource source(d, lane);
    const auto row = [&](size_t line) { return d.out + 2 * line * kLanes + lane; };
    const auto write = [&](size_t line, Phasor z) {
      store(row(line), z.re);
      store(row(line) + kLanes, z.im);
    };
    // Amplitudes, then phasors, in place: short loops overlap better than one long one.
    for (size_t line = 0; line < d.normal_lines; ++line) {
      store(row(line), rayleigh(source.next()));
      store(row(line) + kLanes, source.next());
    }
    for (size_t line = 0; line < d.normal_lines; ++line)
      write(line, phasor(load<Floats>(row(line)), load<Words>(row(line) + kLanes)));
    for (size_t line = 0; line < d.fixed_lines; ++line) {
      const Floats amplitude = Floats{} + sqrtf(2.f / static_cast<float>(d.phasors[line]));
      Phasor sum{};
      for (std::int64_t term = 0; term < d.phasors[line]; ++term) {
        const Phasor z = phasor(amplitude, source.next());
        sum = {sum.re + z.re, sum.im + z.im};
      }
      write(d.normal_lines + line, sum);
    }
  }
}

}  // namespace
}  // namespace twotime::simd::TWOTIME_ISA
