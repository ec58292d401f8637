// What the tests of io/ share. They run in real time. Only a test's root fibre makes assertions,
// while the main thread waits for it.
#pragma once

#include <fcntl.h>
#include <ramie/io/io.h>
#include <unistd.h>

#include <algorithm>
#include <cstdlib>
#include <filesystem>
#include <fstream>
#include <string>
#include <system_error>

#include "tests/support/matrix.h"

namespace io = ramie::io;
using namespace std::chrono_literals;
using Catch::Contains;
using ramie::task;

inline test_executor each_real_executor() { return test_executor(GENERATE(0U, 1U, 3U), {}); }

// Returns once `count` fibres are parked on descriptors or offloaded calls.
inline task<> until_waiting(test_executor& on, std::ptrdiff_t count = 1) {
  const auto waits_outside = [](const ramie::fibre_info& fibre) {
    return std::ranges::count(fibre.waits, ramie::wait_kind::other, &ramie::wait_info::kind) > 0;
  };
  while (std::ranges::count_if(on->snapshot().fibres, waits_outside) < count) {
    co_await ramie::sleep_for(100us);
  }
}

// What one read gives.
inline task<std::string> receive(io::stream in) {
  std::string text(100, '\0');
  text.resize(co_await in.read_some(text));
  co_return text;
}

inline task<std::string> receive_all(io::stream in) {
  std::string text;
  co_await in.read_to_end(text);
  co_return text;
}

inline task<> send_and_drop(io::stream out, std::string text) { co_await out.write(text); }

struct failure {
  std::error_code code;
  std::string text = "(nothing was thrown)";
};

template <class Action>
failure failure_in(Action action) {
  try {
    static_cast<void>(action());
  } catch (const std::system_error& error) {
    return {error.code(), error.what()};
  }
  return {};
}

template <class T>
task<failure> failure_of(task<T> job) {
  failure found;
  try {
    co_await job;
  } catch (const std::system_error& error) {
    found = {error.code(), error.what()};
  }
  co_return found;
}

// No two stretches of it are alike, so a lost or repeated one shows.
inline std::string counting_text(std::size_t size) {
  std::string text;
  for (int i = 0; text.size() < size; ++i) text += std::to_string(i) + ' ';
  text.resize(size);
  return text;
}

class scratch_file {
 public:
  explicit scratch_file(std::string_view content = {}) {
    const char* folder = std::getenv("TEST_TMPDIR");
    std::string pattern = std::string(folder != nullptr ? folder : "/tmp") + "/ramie-XXXXXX";
    ::close(::mkstemp(pattern.data()));
    path = pattern;
    std::ofstream(path) << content;
  }
  scratch_file(const scratch_file&) = delete;
  ~scratch_file() { ::unlink(path.c_str()); }

  std::filesystem::path path;
};

class scratch_folder {
 public:
  scratch_folder() {
    std::string pattern = "/tmp/ramie-XXXXXX";  // short enough for the path of a socket
    path = ::mkdtemp(pattern.data());
  }
  scratch_folder(const scratch_folder&) = delete;
  ~scratch_folder() { std::filesystem::remove_all(path); }

  [[nodiscard]] std::ptrdiff_t size() const {
    return std::distance(std::filesystem::directory_iterator(path), {});
  }

  std::filesystem::path path;
};

inline std::string contents_of(const std::filesystem::path& file) {
  return ramie::run(receive_all(io::open(file)));
}

inline ramie::source_of<std::string> just(std::string text) {
  return ramie::repeat(std::move(text), 1);
}

// Both ends of a loopback connection.
struct tcp_pair {
  io::connection client;
  io::connection server;
};

inline task<tcp_pair> connect_pair(const char* host = "127.0.0.1") {
  const io::listener door = io::listen(host, 0);
  tcp_pair ends;
  ends.client = co_await io::connect(door.local_address());
  ends.server = co_await door.accept();
  co_return ends;
}

class as_standard_input {
 public:
  explicit as_standard_input(const io::descriptor& source) {
    ::dup2(source.native_handle(), STDIN_FILENO);
  }
  as_standard_input(const as_standard_input&) = delete;
  ~as_standard_input() { ::dup2(former_.native_handle(), STDIN_FILENO); }

 private:
  io::descriptor former_ = io::descriptor::adopt(::dup(STDIN_FILENO));
};

// A standard descriptor is closed while this exists.
class closed_standard {
 public:
  explicit closed_standard(int number) : number_(number), former_(::fcntl(number, F_DUPFD, 3)) {
    ::close(number);
  }
  closed_standard(const closed_standard&) = delete;
  ~closed_standard() {
    ::dup2(former_, number_);
    ::close(former_);
  }

  [[nodiscard]] bool is_still_closed() const { return ::fcntl(number_, F_GETFD) < 0; }

 private:
  int number_;
  int former_;
};

inline std::ptrdiff_t open_descriptors() {
  return std::distance(std::filesystem::directory_iterator("/proc/self/fd"), {});
}

// "syscr:" counts reads, and "syscw:" writes.
inline long calls_by_this_thread(std::string_view kind) {
  std::ifstream figures("/proc/thread-self/io");
  long count = -1;
  for (std::string name; figures >> name >> count && name != kind;) continue;
  return count;
}
