#include "systems/system.hpp"

namespace twotime {

System::System(Shape of_shape) : shape(std::move(of_shape)) {
  const Layout& layout = shape.layout;
  const std::size_t n = layout.states, joint = n + layout.inputs;
  require(n > 0 && layout.inputs > 0, "a system needs a state and an input");
  std::size_t argument = 1;
  for (std::size_t i : shape.means) {
    require(i < joint, "a mean must be of a state or an input");
    (i < n ? moment_links : input_means).push_back({argument++, i < n ? i : i - n});
  }
  for (const auto& [i, j] : shape.covariances) {
    require(j <= i && i < joint, "a covariance must be in the lower triangle");
    if (i < n) {
      moment_links.push_back({argument, layout.covariance(i, j)});
      if (i == j) variance_links.push_back({argument, i});
    } else if (j < n) {
      moment_links.push_back({argument, layout.history(j, i - n)});
      history_links.push_back({argument, i - n});
    } else if (i == j) {  // two inputs are independent, so that argument stays zero
      input_variances.push_back({argument, i - n});
    }
    ++argument;
  }
  require(std::ranges::is_sorted(shape.entries), "entries must be sorted");
  pattern.starts.resize(n + 1);
  for (const auto& [row, column] : shape.entries) {
    require(row < n && column < joint, "an entry must lie in [A B]");
    if (column >= n) continue;
    pattern.columns.push_back(static_cast<std::uint32_t>(column));
    ++pattern.starts[row + 1];
  }
  for (std::size_t row = 0; row < n; ++row) pattern.starts[row + 1] += pattern.starts[row];
}

void Case::validate() const {
  require(parameters.size() == system.shape.parameters, "each parameter needs a value");
  require(initial.size() == 2 * layout().states, "each state needs a mean and a variance");
  require(inputs.size() == layout().inputs, "each input needs a noise");
}

}  // namespace twotime
