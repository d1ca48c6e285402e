// The one kernel source. The build names the instruction set in TWOTIME_ISA. Everything it includes
// has internal linkage, or a template argument that has, and uses no standard-library templates, so
// that no copy can stand in for another's.
#include "kernels/fft.hpp"
#include "kernels/half_oscillator_cases.hpp"
#include "kernels/half_oscillator_paths.hpp"
#include "kernels/histogram.hpp"
#include "kernels/paths.hpp"
#include "kernels/power_sums.hpp"
#include "kernels/product.hpp"
#include "kernels/random.hpp"
#include "kernels/sobol.hpp"

#define TWOTIME_QUOTE(name) #name
#define TWOTIME_NAME(name) TWOTIME_QUOTE(name)

namespace twotime::simd::TWOTIME_ISA {

const Kernels table{TWOTIME_NAME(TWOTIME_ISA),
                    kWidth,
                    kTileVectors * kWidth,
                    multiply,
                    draw,
                    synthesise,
                    draw_sobol,
                    project,
                    widen,
                    combine,
                    largest,
                    raise_peaks,
                    step,
                    store_rows,
                    run_half_oscillator,
                    add_power_sums,
                    find_cells,
                    step_cases};

}  // namespace twotime::simd::TWOTIME_ISA
