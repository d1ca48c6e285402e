// Random phasors from a counter-based generator, so that a path depends on (seed, path) alone.
// Amplitudes and phases are made in single precision: their 1e-7 is far below any sampling error.
#pragma once

#include "simd/lanes.hpp"

namespace twotime::simd::TWOTIME_ISA {
namespace {

// Threefry-4x32-20 of Salmon, Moraes, Dror and Shaw, "Parallel random numbers: as easy as 1, 2, 3".
inline void threefry(const std::uint32_t (&key)[5], Words (&x)[4]) {
  constexpr int kRotations[8][2] = {{10, 26}, {11, 21}, {13, 27}, {23, 5},
                                    {6, 20},  {17, 11}, {25, 10}, {18, 20}};
  const auto mix = [](Words& sum, Words& other, int by) {
    sum += other;
    other = ((other << by) | (other >> (32 - by))) ^ sum;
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

// sqrt(-2 ln u) for u = (bits / 2 | 1) / 2^31. With u = m 2^e and s = (m - 1) / (m + 1),
// ln u = e ln 2 + 2 (s + s^3 / 3 + ...).
inline Floats rayleigh(Words bits) {
  constexpr std::uint32_t kRootHalf = 0x3f3504f3;  // sqrt(1/2), where the range of m starts
  const Words above = bits_as<Words>(to_floats((bits >> 1) | 1u)) - kRootHalf;
  const Floats exponent = to_floats(above >> 23) - 31.f;
  const Floats m = bits_as<Floats>((above & 0x7fffffu) + kRootHalf);
  const Floats s = (m - 1.f) / (m + 1.f), s2 = s * s;
  const Floats series = s * (-4.f + s2 * (-4.f / 3 + s2 * (-4.f / 5 + s2 * (-4.f / 7))));
  return square_root(series - 1.38629436f * exponent);
}

struct Phasor {
  Floats re, im;
};

// The upper bits give an angle within a quarter turn of zero, and the lowest adds half a turn.
inline Phasor phasor(Floats amplitude, Words bits) {
  const Floats x = to_floats(bits | 1u) * (3.14159265f * 0x1p-32f), q = x * x;
  const Floats sine =
      x + x * q *
              (-1.f / 6 +
               q * (1.f / 120 + q * (-1.f / 5040 + q * (1.f / 362880 - q * (1.f / 39916800)))));
  const Floats cosine =
      1.f +
      q * (-1.f / 2 +
           q * (1.f / 24 + q * (-1.f / 720 +
                                q * (1.f / 40320 + q * (-1.f / 3628800 + q * (1.f / 479001600))))));
  const Floats signed_amplitude = bits_as<Floats>(bits_as<Words>(amplitude) ^ (bits << 31));
  return {signed_amplitude * cosine, signed_amplitude * sine};
}

// The words of kWordWidth paths. The counter is (path, path >> 32, block, stream).
class WordSource {
 public:
  WordSource(const Draw& d, size_t lane)
      : key_{d.key[0], d.key[1], d.key[2], d.key[3],
             0x1bd11bda ^ d.key[0] ^ d.key[1] ^ d.key[2] ^ d.key[3]},
        high_(static_cast<std::uint32_t>(d.first_path >> 32)),
        stream_(d.stream) {
    std::uint32_t paths[kWordWidth];
    for (size_t i = 0; i < kWordWidth; ++i)
      paths[i] = static_cast<std::uint32_t>(d.first_path + lane + i);
    low_ = load<Words>(paths);
  }

  void next(Words (&words)[4]) {
    words[0] = low_;
    words[1] = Words{} + high_;
    words[2] = Words{} + block_++;
    words[3] = Words{} + stream_;
    threefry(key_, words);
  }

 private:
  std::uint32_t key_[5], high_, stream_, block_ = 0;
  Words low_;
};

void draw(const Draw& d) {
  for (size_t lane = 0; lane < kLanes; lane += kWordWidth) {
    WordSource source(d, lane);
    Words words[4];
    const auto write = [&](size_t line, Phasor z) {
      store(d.out + 2 * line * kLanes + lane, z.re);
      store(d.out + (2 * line + 1) * kLanes + lane, z.im);
    };
    if (!d.phasors) {
      // Words, then phasors, in place: short loops overlap better than one long one.
      float* const first = d.out + lane;
      for (size_t row = 0; row < 2 * d.lines; row += 4) {
        source.next(words);
        for (size_t i = 0; i < 4; ++i)
          if (row + i < 2 * d.lines) store(first + (row + i) * kLanes, words[i]);
      }
      for (size_t line = 0; line < d.lines; ++line) {
        const float* at = first + 2 * line * kLanes;
        write(line, phasor(rayleigh(load<Words>(at)), load<Words>(at + kLanes)));
      }
      continue;
    }
    for (size_t line = 0, used = 0; line < d.lines; ++line) {
      const Floats amplitude = Floats{} + sqrtf(2.f / static_cast<float>(d.phasors[line]));
      Phasor sum{};
      for (std::int64_t term = 0; term < d.phasors[line]; ++term, ++used) {
        if (used % 4 == 0) source.next(words);
        const Phasor z = phasor(amplitude, words[used % 4]);
        sum = {sum.re + z.re, sum.im + z.im};
      }
      write(line, sum);
    }
  }
}

}  // namespace
}  // namespace twotime::simd::TWOTIME_ISA
