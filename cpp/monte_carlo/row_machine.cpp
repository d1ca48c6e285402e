#include "monte_carlo/row_machine.hpp"

#include "program/evaluator.hpp"
#include "simd/kernels.hpp"
#include "support/errors.hpp"

namespace twotime::program {
namespace {

// A cache line more than a row needs, so that the rows do not compete for a few sets of the cache.
constexpr std::size_t kRowStride = simd::kMostPaths + 8;

// Gives each varying value a row, which passes to another value after its last use.
class RowAllocator {
 public:
  explicit RowAllocator(const Program& program, std::size_t registers)
      : arguments_(static_cast<Register>(program.argument_count())),
        count_(arguments_ - 1),
        uses_left_(registers),
        row_of_(registers) {
    for (Register argument = 1; argument < arguments_; ++argument) row_of_[argument] = argument - 1;
    const auto count_use = [&](Register value) { ++uses_left_[value]; };
    for (const Operation& operation : program.repeated()) {
      if (operation.code != Code::sum) {
        for_each_operand(operation, count_use);
        continue;
      }
      for (const Term& term : std::span(program.terms()).subspan(operation.a, operation.b))
        for_each_factor(term, count_use);
    }
  }

  Register read(Register value) {
    if (value >= arguments_ && --uses_left_[value] == 0) free_.push_back(row_of_[value]);
    return row_of_[value];
  }

  // The row may be one that the same operation reads, since each lane is read before it is written.
  Register write(Register value) {
    if (free_.empty()) free_.push_back(count_++);
    row_of_[value] = free_.back();
    free_.pop_back();
    return row_of_[value];
  }

  std::size_t count() const { return count_; }

 private:
  Register arguments_, count_;
  std::vector<Register> uses_left_, row_of_, free_;
};

}  // namespace

RowMachine::RowMachine(const Program& program, std::span<const double> parameters)
    : scalars_(program.set_up(parameters)), depends_on_time_(program.depends_on_time()) {
  const auto first_result = static_cast<Register>(program.argument_count());
  const auto results = static_cast<Register>(program.result_count());
  RowAllocator allocator(program, scalars_.size());
  const auto to_rows = [&](Register& value) {
    value = program.stage(value) == Stage::varying ? allocator.read(value) : ~value;
  };

  for (Operation operation : program.operations()) {
    const Stage stage = program.stage(operation.out);
    const Register result = operation.out - first_result;
    const auto first_term = static_cast<Register>(terms_.size());
    if (stage == Stage::timed) time_operations_.push_back(operation);
    if (stage != Stage::varying) {
      if (result >= results) continue;
      terms_.push_back({Shape::one, operation.out, 0, 0, 0});  // copies the scalar to each path
      operations_.push_back({Code::sum, ~result, first_term, 1, 0});
      continue;
    }
    require(operation.code <= Code::tanh, "a closure's program cannot run on paths");
    if (operation.code == Code::sum) {
      for (Term term : std::span(program.terms()).subspan(operation.a, operation.b)) {
        for_each_factor(term, to_rows);
        terms_.push_back(term);
      }
      operation.a = first_term;
    } else {
      for_each_operand(operation, to_rows);
    }
    operation.out = result < results ? ~result : allocator.write(operation.out);
    operations_.push_back(operation);
  }

  if (!time_operations_.empty()) time_terms_ = program.terms();
  rows_.resize(program.argument_count() - 1);
  storage_.resize((allocator.count() - rows_.size()) * kRowStride);
  for (std::size_t at = 0; at < storage_.size(); at += kRowStride) rows_.push_back(&storage_[at]);
}

RowProgram RowMachine::view() {
  return {.operations = operations_.data(),
          .operation_count = operations_.size(),
          .terms = terms_.data(),
          .scalars = scalars_.data(),
          .rows = rows_.data(),
          .time_operations = time_operations_.data(),
          .time_operation_count = time_operations_.size(),
          .time_terms = time_terms_.data(),
          .depends_on_time = depends_on_time_};
}

void set_time(const RowProgram& program, double t) {
  program.scalars[0] = t;
  execute({program.time_operations, program.time_operation_count}, program.time_terms,
          program.scalars);
}

}  // namespace twotime::program
