#pragma once

#include "bindings/common.hpp"

namespace twotime::bindings {

// A property that shows a vector as a flat array.
template <class Class, class Vector>
auto array_of(Vector Class::* member) {
  return [member](py::handle self) {
    const auto& values = self.cast<const Class&>().*member;
    return borrow(self, values.data(), values.size());
  };
}

}  // namespace twotime::bindings
