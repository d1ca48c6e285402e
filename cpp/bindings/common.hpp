// Arrays in and out, which every binding needs.
#pragma once

#include <pybind11/numpy.h>
#include <pybind11/pybind11.h>
#include <pybind11/stl.h>

#include <span>

#include "bindings/interpreter.hpp"

namespace twotime::bindings {

template <class T = double>
using Array = py::array_t<T, py::array::c_style | py::array::forcecast>;

template <class T>
std::span<const T> view(const Array<T>& array) {
  return {array.data(), static_cast<std::size_t>(array.size())};
}

template <class T>
std::vector<T> copy(const Array<T>& array) {
  return {array.data(), array.data() + array.size()};
}

template <class T = double, class... Sizes>
Array<T> empty(Sizes... shape) {
  return Array<T>(std::vector<py::ssize_t>{static_cast<py::ssize_t>(shape)...});
}

// A read-only array on memory that `owner` keeps alive.
template <class T, class... Sizes>
Array<T> borrow(py::handle owner, const T* data, Sizes... shape) {
  Array<T> array(std::vector<py::ssize_t>{static_cast<py::ssize_t>(shape)...}, data, owner);
  array.attr("flags").attr("writeable") = false;
  return array;
}

// A __reduce__ for a class whose constructor takes these attributes.
template <class... Names>
auto reduce_to(Names... names) {
  return [=](py::handle self) {
    return py::make_tuple(py::type::of(self), py::make_tuple(self.attr(names)...));
  };
}

}  // namespace twotime::bindings
