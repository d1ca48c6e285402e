cmake_minimum_required(VERSION 3.18...4.0)
project(twotime LANGUAGES CXX)

option(TWOTIME_WERROR "Treat compiler warnings as errors" OFF)
option(TWOTIME_SANITIZE "Build with AddressSanitizer and UBSan" OFF)
option(TWOTIME_OPENMP "Use OpenMP where the compiler has it" ON)

set(CMAKE_CXX_STANDARD 20)
set(CMAKE_CXX_STANDARD_REQUIRED ON)
set(CMAKE_CXX_EXTENSIONS OFF)
set(CMAKE_CXX_SCAN_FOR_MODULES OFF)
set(CMAKE_CXX_VISIBILITY_PRESET hidden)
set(CMAKE_POSITION_INDEPENDENT_CODE ON)

find_package(Python 3.11 REQUIRED COMPONENTS Interpreter Development.Module)
find_package(pybind11 CONFIG REQUIRED)
include_directories(cpp)

# Never -march=native, which ties a wheel to one processor, nor -ffast-math, which with GCC 12
# flushes subnormals in the whole process.
if(NOT MSVC)
  add_compile_options(-Wall -Wextra -Wshadow -fno-math-errno -fopenmp-simd
                      $<$<BOOL:${TWOTIME_WERROR}>:-Werror>
                      $<$<CXX_COMPILER_ID:GNU>:-fcx-fortran-rules>)
  # One rule for fusing multiply-adds everywhere, so that a vector's lane gets a scalar's bits.
  add_compile_options(-ffp-contract=$<IF:$<CXX_COMPILER_ID:GNU>,fast,on>)
  # `omp simd` is only a hint, which a loop that already works on vectors cannot take.
  add_compile_options($<$<CXX_COMPILER_ID:Clang,AppleClang>:-Wno-pass-failed>)
endif()
if(TWOTIME_SANITIZE)
  add_compile_options(-fsanitize=address,undefined -fno-sanitize-recover=all -O0 -g1)
  add_link_options(-fsanitize=address,undefined)
endif()

file(GLOB sources CONFIGURE_DEPENDS cpp/*/*.cpp)
list(FILTER sources EXCLUDE REGEX "kernels/table.cpp$")
pybind11_add_module(_core NO_EXTRAS ${sources})

# pybind11 takes longer to compile than the whole core, so its users share one unit.
file(GLOB bindings cpp/bindings/*.cpp)
set_source_files_properties(${bindings} PROPERTIES UNITY_GROUP bindings)
set_target_properties(_core PROPERTIES UNITY_BUILD ON UNITY_BUILD_MODE GROUP)
if(TWOTIME_SANITIZE)  # the bindings stay unoptimised, which shortens the build
  file(GLOB core cpp/*/*.cpp)
  list(REMOVE_ITEM core ${bindings})
  set_source_files_properties(${core} PROPERTIES COMPILE_OPTIONS -O1)
else()  # reading these again for each file would take a fifth of the build
  target_precompile_headers(_core PRIVATE <algorithm> <array> <atomic> <chrono> <cmath> <complex>
                            <functional> <memory> <mutex> <optional> <span> <sstream> <vector>)
endif()

# One source, compiled for each instruction set. simd/dispatch.cpp picks one at run time.
function(add_kernels name)
  add_library(kernels_${name} OBJECT cpp/kernels/table.cpp)
  target_compile_definitions(kernels_${name} PRIVATE TWOTIME_ISA=${name})
  target_compile_options(kernels_${name} PRIVATE ${ARGN})
  target_link_libraries(_core PRIVATE kernels_${name})
endfunction()

add_kernels(baseline)
if(CMAKE_SYSTEM_PROCESSOR MATCHES "x86_64|AMD64" AND NOT MSVC AND NOT CMAKE_OSX_ARCHITECTURES MATCHES "arm64")
  add_kernels(avx2 -mavx2 -mfma)
  add_kernels(avx512 -mavx512f -mavx512dq -mfma -mprefer-vector-width=512)
  target_compile_definitions(_core PRIVATE TWOTIME_X86_KERNELS)
endif()

if(TWOTIME_OPENMP)
  find_package(OpenMP COMPONENTS CXX)
  if(OpenMP_CXX_FOUND)
    target_link_libraries(_core PRIVATE OpenMP::OpenMP_CXX)
  endif()
endif()

install(TARGETS _core DESTINATION twotime)
