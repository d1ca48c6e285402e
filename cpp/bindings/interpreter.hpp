// Leaving Python for a long computation, and calling back into it, in a way that survives its exit.
//
// Before 3.14, CPython ends a daemon thread that asks for the GIL during shutdown by pthread_exit.
// That unwinds the stack, which aborts the process at the first noexcept frame, and frees Python
// objects without the GIL. So we stop the unwinding where it starts, and let the thread sleep
// until the process ends, as 3.14 itself does.
#pragma once

#include <pybind11/pybind11.h>

#include <chrono>
#include <thread>

#include "support/monitor.hpp"
#include "support/subnormals.hpp"

namespace twotime::bindings {

namespace py = pybind11;

// Runs `call`, which uses Python's C interface alone and so throws nothing. If Python ends the
// thread meanwhile, this cancels the monitor's workers and never returns. It is not inlined, since
// a compiler may drop the guard within a noexcept caller.
template <class Call>
PYBIND11_NOINLINE void sleep_if_ended(Monitor* monitor, Call call) {
  struct Guard {
    Monitor* workers;
    bool returned = false;
    ~Guard() {
      if (returned) return;
      if (workers) workers->cancel();
      for (;;) std::this_thread::sleep_for(std::chrono::hours(1));
    }
  } guard{monitor};
  call();
  guard.returned = true;
}

// function(argument), for any function that runs Python code. The caller holds the GIL.
inline py::object call_python(py::handle function, py::handle argument,
                              Monitor* monitor = nullptr) {
  PyObject* result = nullptr;
  sleep_if_ended(monitor, [&] { result = PyObject_CallOneArg(function.ptr(), argument.ptr()); });
  if (!result) throw py::error_already_set();
  return py::reinterpret_steal<py::object>(result);
}

// Runs compute(monitor) without the GIL. Now and then the calling thread takes it back, to see to
// Ctrl-C and to call progress(fraction) unless that is None.
template <class Compute>
auto run_released(py::handle progress, Compute compute) {
  struct Released {
    PyThreadState* thread = PyEval_SaveThread();
    ~Released() {
      sleep_if_ended(nullptr, [this] { PyEval_RestoreThread(thread); });
    }
  };
  struct Retaken {
    Retaken(PyThreadState* thread, Monitor* monitor) {
      sleep_if_ended(monitor, [thread] { PyEval_RestoreThread(thread); });
    }
    ~Retaken() { PyEval_SaveThread(); }
  };

  const Released released;
  Monitor monitor([&monitor, &released, progress](double fraction) {
    const FlushSubnormals as_python_expects(false);
    const Retaken gil(released.thread, &monitor);
    if (PyErr_CheckSignals() != 0) throw py::error_already_set();
    if (!progress.is_none()) call_python(progress, py::float_(fraction), &monitor);
  });
  const FlushSubnormals flush;
  return compute(monitor);
}

}  // namespace twotime::bindings
