#include <cstring>

#include "bindings/common.hpp"
#include "monte_carlo/row_machine.hpp"
#include "program/evaluator.hpp"
#include "simd/kernels.hpp"
#include "support/errors.hpp"

namespace twotime::bindings {
namespace {

// Operations and terms cross to Python as the rows of a table of integers.
constexpr py::ssize_t kInstructionFields = 5;

template <class Instruction>
std::vector<Instruction> read_instructions(const Array<std::int32_t>& table) {
  static_assert(sizeof(Instruction) == kInstructionFields * sizeof(std::int32_t));
  require(table.ndim() == 2 && table.shape(1) == kInstructionFields,
          "instructions must have five columns");
  std::vector<Instruction> instructions(table.shape(0));
  if (table.size()) std::memcpy(instructions.data(), table.data(), table.nbytes());
  return instructions;
}

template <class Instruction>
Array<std::int32_t> write_instructions(const std::vector<Instruction>& instructions) {
  auto table = empty<std::int32_t>(instructions.size(), kInstructionFields);
  if (table.size()) std::memcpy(table.mutable_data(), instructions.data(), table.nbytes());
  return table;
}

std::size_t count_cases(const Array<>& arguments, const Array<>& parameters) {
  require(parameters.ndim() == 2, "parameters must have shape (cases, parameters)");
  const py::ssize_t cases = arguments.shape(0) == 1 ? parameters.shape(0) : arguments.shape(0);
  require(parameters.shape(0) == 1 || parameters.shape(0) == cases, "the numbers of cases differ");
  return cases;
}

// One case's part of an array whose first axis has every case, or one for all.
std::span<const double> of_case(const Array<>& array, std::size_t index) {
  const std::size_t cases = array.shape(0), size = array.size() / cases;
  return view(array).subspan(cases == 1 ? 0 : index * size, size);
}

// (cases or 1, points, arguments) and (cases or 1, parameters) give (cases, points, results).
Array<> evaluate_program(const Program& code, const Array<>& arguments, const Array<>& parameters) {
  const std::size_t width = code.argument_count(), results = code.result_count();
  require(arguments.ndim() == 3 && static_cast<std::size_t>(arguments.shape(2)) == width,
          "arguments must have shape (cases, points, arguments)");
  const std::size_t cases = count_cases(arguments, parameters), points = arguments.shape(1);
  Array<> values = empty(cases, points, results);
  double* out = values.mutable_data();
  for (std::size_t i = 0; i < cases; ++i) {
    program::Evaluator evaluator(code, of_case(parameters, i));
    const double* in = of_case(arguments, i).data();
    for (std::size_t point = 0; point < points; ++point, in += width) {
      std::copy_n(in, width, evaluator.arguments());
      evaluator.run();
      out = std::copy_n(evaluator.results(), results, out);
    }
  }
  return values;
}

// The same by the vector kernels, at one time. `rows` has shape (cases or 1, arguments - 1,
// points), and the values (cases, results, points).
Array<> evaluate_rows(const Program& code, double t, const Array<>& rows,
                      const Array<>& parameters) {
  constexpr std::size_t kGroup = simd::kMostPaths;
  const std::size_t width = code.argument_count() - 1, results = code.result_count();
  require(rows.ndim() == 3 && static_cast<std::size_t>(rows.shape(1)) == width,
          "rows must have shape (cases, arguments - 1, points)");
  const std::size_t cases = count_cases(rows, parameters), points = rows.shape(2);
  Array<> values = empty(cases, results, points);
  AlignedDoubles in(width * kGroup), out(results * kGroup);
  for (std::size_t i = 0; i < cases; ++i) {
    program::RowMachine machine(code, of_case(parameters, i));
    const program::RowProgram laid_out = machine.view();
    program::set_time(laid_out, t);
    for (std::size_t first = 0; first < points; first += kGroup) {
      const std::size_t count = std::min(kGroup, points - first);
      for (std::size_t j = 0; j < width; ++j) {
        laid_out.rows[j] = &in[j * kGroup];
        std::copy_n(&of_case(rows, i)[j * points + first], count, laid_out.rows[j]);
      }
      simd::kernels().store_rows(laid_out, kGroup, out.data(), kGroup);
      for (std::size_t j = 0; j < results; ++j)
        std::copy_n(&out[j * kGroup], count, values.mutable_data(i, j, first));
    }
  }
  return values;
}

}  // namespace

void bind_program(py::module_& module) {
  using namespace py::literals;
  py::class_<Program>(module, "Program")
      .def(py::init([](std::size_t arguments, std::size_t results, std::size_t parameters,
                       const Array<>& constants, const Array<std::int32_t>& operations,
                       const Array<std::int32_t>& terms) {
             return Program(arguments, results, parameters, copy(constants),
                            read_instructions<program::Operation>(operations),
                            read_instructions<program::Term>(terms));
           }),
           "argument_count"_a, "result_count"_a, "parameter_count"_a, "constants"_a, "operations"_a,
           "terms"_a)
      .def_property_readonly("argument_count", &Program::argument_count)
      .def_property_readonly("result_count", &Program::result_count)
      .def_property_readonly("parameter_count", &Program::parameter_count)
      .def_property_readonly("depends_on_time", &Program::depends_on_time)
      .def_property_readonly("constants", &Program::constants)
      .def_property_readonly(
          "operations", [](const Program& code) { return write_instructions(code.operations()); })
      .def_property_readonly("terms",
                             [](const Program& code) { return write_instructions(code.terms()); })
      .def("__call__", evaluate_program, "arguments"_a, "parameters"_a)
      .def("on_rows", evaluate_rows, "t"_a, "rows"_a, "parameters"_a)
      .def("__reduce__", reduce_to("argument_count", "result_count", "parameter_count", "constants",
                                   "operations", "terms"));
}

}  // namespace twotime::bindings
