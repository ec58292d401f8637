// Ways to deny the process something for a while.
#pragma once

#include <fcntl.h>
#include <linux/filter.h>
#include <linux/seccomp.h>
#include <sys/prctl.h>
#include <sys/resource.h>
#include <unistd.h>

#include <array>
#include <catch2/catch.hpp>
#include <cerrno>
#include <future>
#include <vector>

// The process can open no descriptor while this exists.
class descriptor_famine {
 public:
  descriptor_famine() {
    ::getrlimit(RLIMIT_NOFILE, &former_);
    const rlimit scarce{.rlim_cur = 64, .rlim_max = former_.rlim_max};
    ::setrlimit(RLIMIT_NOFILE, &scarce);
    for (int number = 0; (number = ::fcntl(STDERR_FILENO, F_DUPFD, 3)) >= 0;)
      hoard_.push_back(number);
  }
  descriptor_famine(const descriptor_famine&) = delete;
  ~descriptor_famine() {
    for (const int number : hoard_) ::close(number);
    ::setrlimit(RLIMIT_NOFILE, &former_);
  }

 private:
  rlimit former_{};
  std::vector<int> hoard_;
};

// Calls `action` on a new thread, for which one system call is refused, as a sandbox might.
// Gives false, with a warning, where that cannot be arranged, as under qemu.
template <class Action>
bool without_system_call(unsigned number, Action action) {
  auto outcome = std::async(std::launch::async, [&] {
    std::array<sock_filter, 4> steps{{BPF_STMT(BPF_LD | BPF_W | BPF_ABS, 0),
                                      BPF_JUMP(BPF_JMP | BPF_JEQ | BPF_K, number, 0, 1),
                                      BPF_STMT(BPF_RET | BPF_K, SECCOMP_RET_ERRNO | EPERM),
                                      BPF_STMT(BPF_RET | BPF_K, SECCOMP_RET_ALLOW)}};
    const sock_fprog filter{steps.size(), steps.data()};
    ::prctl(PR_SET_NO_NEW_PRIVS, 1, 0, 0, 0);
    if (::prctl(PR_SET_SECCOMP, SECCOMP_MODE_FILTER, &filter) != 0) return false;
    action();
    return true;
  });
  const bool was_arranged = outcome.get();
  if (!was_arranged) WARN("system calls cannot be filtered here");
  return was_arranged;
}
