#include <cstring>

#include "bindings/common.hpp"
#include "program/evaluator.hpp"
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

// (cases or 1, points, arguments) and (cases or 1, parameters) give (cases, points, results).
Array<> evaluate_program(const Program& code, const Array<>& arguments, const Array<>& parameters) {
  const std::size_t width = code.argument_count(), results = code.result_count();
  require(arguments.ndim() == 3 && static_cast<std::size_t>(arguments.shape(2)) == width,
          "arguments must have shape (cases, points, arguments)");
  require(parameters.ndim() == 2, "parameters must have shape (cases, parameters)");
  const bool same_arguments = arguments.shape(0) == 1, same_parameters = parameters.shape(0) == 1;
  const py::ssize_t cases = same_arguments ? parameters.shape(0) : arguments.shape(0);
  require(same_parameters || parameters.shape(0) == cases, "the numbers of cases differ");

  const std::size_t points = arguments.shape(1), count = parameters.shape(1);
  Array<> values = empty(cases, points, results);
  double* out = values.mutable_data();
  for (py::ssize_t i = 0; i < cases; ++i) {
    program::Evaluator evaluator(code,
                                 view(parameters).subspan(same_parameters ? 0 : i * count, count));
    const double* in = arguments.data() + (same_arguments ? 0 : i * points * width);
    for (std::size_t point = 0; point < points; ++point, in += width) {
      std::copy_n(in, width, evaluator.arguments());
      evaluator.run();
      out = std::copy_n(evaluator.results(), results, out);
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
      .def("__reduce__", reduce_to("argument_count", "result_count", "parameter_count", "constants",
                                   "operations", "terms"));
}

}  // namespace twotime::bindings
