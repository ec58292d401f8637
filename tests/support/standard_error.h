#pragma once

#include <unistd.h>

#include <array>
#include <cstdio>
#include <functional>
#include <memory>
#include <string>

// What `action` prints to standard error.
inline std::string printed_by(const std::function<void()>& action) {
  const auto close_file = [](std::FILE* file) { static_cast<void>(std::fclose(file)); };
  const std::unique_ptr<std::FILE, decltype(close_file)> file(std::tmpfile());
  {
    const auto restore = [](const int* original) {
      ::dup2(*original, STDERR_FILENO);
      ::close(*original);
    };
    const int original = ::dup(STDERR_FILENO);
    const std::unique_ptr<const int, decltype(restore)> guard(&original);
    ::dup2(::fileno(file.get()), STDERR_FILENO);
    action();
  }
  std::array<char, 4096> text{};
  const ssize_t size = ::pread(::fileno(file.get()), text.data(), text.size(), 0);
  return {text.data(), static_cast<std::size_t>(size)};
}
