// The child of a fork has lost its parent's other threads, and LeakSanitizer would report all that
// they held as leaked when it calls exit().
#include <unistd.h>

namespace {

const pid_t test_process = ::getpid();

}  // namespace

// NOLINTNEXTLINE(bugprone-reserved-identifier,cert-dcl37-c,cert-dcl51-cpp,readability-identifier-naming)
extern "C" int __lsan_is_turned_off() { return ::getpid() != test_process ? 1 : 0; }
