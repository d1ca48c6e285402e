#include "support/fork.hpp"

#include <atomic>
#include <cstdio>
#include <cstring>

#ifndef _WIN32
#include <pthread.h>
#endif

namespace twotime {
namespace {

std::atomic<bool> forked{false};
#ifndef _WIN32
[[maybe_unused]] const int fork_handler = pthread_atfork(nullptr, nullptr, [] { forked = true; });
#endif

// Linux marks a process from its fork until its exec, in the ninth field of /proc/self/stat. Where
// that field is missing or zero, as in some sandboxes, we assume the worst. Other systems do not
// tell, but their usual OpenMP runtime, LLVM's, starts afresh in a child.
bool may_have_forked_before_import() {
#ifdef __linux__
  constexpr unsigned long kForkedWithoutExec = 0x40;  // the kernel's PF_FORKNOEXEC
  char line[512] = {};
  if (std::FILE* file = std::fopen("/proc/self/stat", "re")) {
    line[std::fread(line, 1, sizeof line - 1, file)] = 0;
    std::fclose(file);
  }
  const char* after_name = std::strrchr(line, ')');  // the name may itself hold brackets
  unsigned long flags = 0;
  if (after_name) std::sscanf(after_name, ") %*c %*d %*d %*d %*d %*d %lu", &flags);
  return flags == 0 || (flags & kForkedWithoutExec) != 0;
#else
  return false;
#endif
}

const bool forked_before_import = may_have_forked_before_import();

}  // namespace

bool forked_since_import() { return forked; }

bool may_be_forked() { return forked || forked_before_import; }

}  // namespace twotime
