// For what may end, hang or starve a whole process.
#pragma once

#include <sys/wait.h>
#include <unistd.h>

#include <csignal>
#include <cstdio>
#include <exception>
#include <functional>
#include <string>

// Forks a child that calls `body`, and exits with 0 if that returns or with 1 if it throws.
inline pid_t start_child(const std::function<void()>& body) {
  static_cast<void>(std::fflush(nullptr));
  const pid_t child = ::fork();
  if (child != 0) return child;
  for (const int fatal : {SIGABRT, SIGSEGV}) static_cast<void>(std::signal(fatal, SIG_DFL));
  ::alarm(60);
  try {
    body();
  } catch (const std::exception& error) {
    static_cast<void>(std::fprintf(stderr, "in the child: %s\n", error.what()));
    ::_exit(1);
  }
  ::_exit(0);
}

// Gives such as "exit 0" or "signal 6". A child that hangs dies of signal 14.
inline std::string end_of(pid_t child) {
  int status = 0;
  if (child < 0 || ::waitpid(child, &status, 0) != child) return "no child";
  return WIFEXITED(status) ? "exit " + std::to_string(WEXITSTATUS(status))
                           : "signal " + std::to_string(WTERMSIG(status));
}

inline std::string in_child(const std::function<void()>& body) { return end_of(start_child(body)); }
