// Registers every thread with the collector, and keeps open the signal that stops it.
//
// A definition in the program comes before the C library's, also for calls from shared libraries.
// A thread that the C library starts by itself is registered at its first allocation.
#include <dlfcn.h>
#include <pthread.h>
#include <ramie/gc/boehm.h>
#include <ramie/rtl/errors.h>
#include <ramie/rtl/memory/collector.h>

#include <cerrno>
#include <csignal>
#include <cstdlib>
#include <memory>
#include <new>

namespace ramie::detail {
namespace {

constinit decltype(&pthread_create) real_pthread_create = nullptr;
constinit decltype(&pthread_sigmask) real_pthread_sigmask = nullptr;

// Its destructor unregisters a thread, and runs after those of the thread-locals.
constinit pthread_key_t registration{};

// Threads that libgc starts meanwhile are its markers, which it must not stop.
constinit bool starting_markers = false;

template <class Function>
void find_real(Function*& function, const char* name) noexcept {
  function = reinterpret_cast<Function*>(dlsym(RTLD_NEXT, name));
  if (function == nullptr) fatal_misuse("the collector needs a shared C library; drop -static");
}

void unregister_thread(void* /*value*/) noexcept {
  close_spare_blocks();
  thread_is_registered = false;
  GC_unregister_my_thread();
}

// It is made with `new`, so that the argument is reachable until the new thread is registered.
struct thread_start {
  void* (*routine)(void*);
  void* argument;
};

void* run_thread(void* sent) {
  register_thread();
  const thread_start start = *std::unique_ptr<thread_start>(static_cast<thread_start*>(sent));
  return start.routine(start.argument);
}

}  // namespace

// libgc itself calls the functions that this file replaces.
void start_libgc_for_threads() noexcept {
  find_real(real_pthread_create, "pthread_create");
  find_real(real_pthread_sigmask, "pthread_sigmask");
  pthread_key_create(&registration, unregister_thread);
  starting_markers = true;
  // libgc would resend its signal to a thread that is slow to stop, and abort after 15 seconds.
  // Linux loses no signal, but only the environment can tell libgc so.
  constexpr const char* retries = "GC_RETRY_SIGNALS";
  const bool is_chosen = std::getenv(retries) != nullptr;
  if (!is_chosen) setenv(retries, "0", 0);
  GC_INIT();
  if (!is_chosen) unsetenv(retries);
  GC_allow_register_threads();
  starting_markers = false;
}

bool is_collectors_signal(int number) noexcept {
  return number == GC_get_suspend_signal() || number == GC_get_thr_restart_signal();
}

void register_thread() noexcept {
  start_collector();
  sigset_t stop{};
  sigemptyset(&stop);
  sigaddset(&stop, GC_get_suspend_signal());
  real_pthread_sigmask(SIG_UNBLOCK, &stop, nullptr);

  if (GC_thread_is_registered() == 0) {
    GC_stack_base stack{};
    if (GC_get_stack_base(&stack) != GC_SUCCESS) {
      fatal_misuse("the collector cannot find the stack of a new thread");
    }
    GC_register_my_thread(&stack);
  }
  note_first_stack();
  pthread_setspecific(registration, &registration);
  thread_is_registered = true;
  open_spare_blocks();
}

}  // namespace ramie::detail

extern "C" int pthread_create(pthread_t* thread, const pthread_attr_t* attributes,
                              void* (*routine)(void*), void* argument) noexcept {
  using namespace ramie::detail;
  if (starting_markers) return real_pthread_create(thread, attributes, routine, argument);
  auto* const start = new (std::nothrow) thread_start{routine, argument};
  if (start == nullptr) return EAGAIN;
  const int error = real_pthread_create(thread, attributes, run_thread, start);
  if (error != 0) delete start;
  return error;
}

extern "C" int pthread_sigmask(int how, const sigset_t* wanted, sigset_t* previous) noexcept {
  using namespace ramie::detail;
  start_collector();
  if (wanted == nullptr || how == SIG_UNBLOCK) return real_pthread_sigmask(how, wanted, previous);
  sigset_t blocked = *wanted;
  sigdelset(&blocked, GC_get_suspend_signal());
  return real_pthread_sigmask(how, &blocked, previous);
}

extern "C" int sigprocmask(int how, const sigset_t* wanted, sigset_t* previous) noexcept {
  const int error = pthread_sigmask(how, wanted, previous);
  if (error == 0) return 0;
  errno = error;
  return -1;
}
