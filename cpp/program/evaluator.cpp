#include "program/evaluator.hpp"

namespace twotime::program {

void apply_function(const Operation& operation, double* r) {
  const double a = r[operation.a];
  const auto b = [&] { return r[operation.b]; };
  double& out = r[operation.out];
  // clang-format off
  switch (operation.code) {
    case Code::sum: break;
    case Code::divide: out = a / b(); break;
    case Code::power: out = std::pow(a, b()); break;
    case Code::max: out = a > b() || a != a ? a : b(); break;  // a NaN on either side stays
    case Code::min: out = a < b() || a != a ? a : b(); break;
    case Code::abs: out = std::abs(a); break;
    case Code::sign: out = sign(a); break;
    case Code::sqrt: out = std::sqrt(a); break;
    case Code::sin: out = std::sin(a); break;
    case Code::cos: out = std::cos(a); break;
    case Code::exp: out = std::exp(a); break;
    case Code::tanh: out = std::tanh(a); break;
    case Code::regression: out = regression(a, b(), r[operation.c]); break;
    case Code::gaussian_sign: gaussian_sign(a, b(), &out); break;
    case Code::gaussian_tanh: gaussian_tanh(a, b(), operation.c, &out); break;
  }
  // clang-format on
}

}  // namespace twotime::program
