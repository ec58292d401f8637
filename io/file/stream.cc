#include <fcntl.h>
#include <ramie/io/chunks.h>
#include <ramie/io/file/standard_streams.h>
#include <ramie/io/stream.h>
#include <ramie/io/system_call.h>
#include <unistd.h>

#include <algorithm>
#include <array>

namespace ramie {
namespace detail {

progress read_operation::advance(open_file& file) {
  if (buffer.empty()) misuse("read_some() was given an empty buffer, so it would seem to end");
  return file.read(buffer, count);
}

progress write_operation::advance(open_file& file) try {
  if (file.is_standard_output()) flush_printed();
  return bytes.empty() ? progress::done : file.write(bytes, count);
} catch (const std::system_error& failure) {
  end_if_unwanted(file, failure);
  throw;
}

namespace {

// The string grows only by what has arrived, so it is right whenever the fibre is cancelled, and a
// peer cannot claim memory by merely announcing a size.
struct append_operation {
  static constexpr io_side side = io_side::input;
  static constexpr std::string_view verb = "read";

  progress advance(open_file& file) {
    return file.without_gap([&] {
      std::array<char, read_size> buffer;
      const progress got = file.read(std::span(buffer).first(std::min(most, read_size)), count);
      text->append(buffer.data(), count);
      return got;
    });
  }
  [[nodiscard]] std::size_t result() const noexcept { return count; }

  std::string* text;
  std::size_t most;
  std::size_t count = 0;
};

[[gnu::noinline]] descriptor_arm<append_operation> append_some(
    const std::shared_ptr<open_file>& file, std::string& text, std::size_t most) noexcept {
  return {file, {&text, most}};
}

task<bool> fill(std::shared_ptr<open_file> file, std::string& text, std::size_t size) {
  while (text.size() < size) {
    const std::size_t count = co_await append_some(file, text, size - text.size());
    if (count == 0) co_return false;
  }
  co_return true;
}

task<> read_to_end(std::shared_ptr<open_file> file, std::string& text) {
  co_await fill(std::move(file), text, std::string::npos);
}

template <class Bytes>
task<> write_all(io::stream out, Bytes bytes) {
  for (std::string_view rest = bytes; !rest.empty();) {
    rest.remove_prefix(co_await out.write_some(rest));
  }
}

constexpr int private_flags = O_NONBLOCK | O_NOCTTY | O_CLOEXEC;

io::stream open_path(const std::filesystem::path& file, int flags, std::string_view verb) {
  const std::string name = file.empty() ? "a file with no name" : file.native();
  if (name.find('\0') != std::string::npos) cannot(verb, name.c_str(), EINVAL);
  const auto open_with = [&](int more) {
    return clear_of_standard(
        uninterrupted([&] { return ::open(file.c_str(), flags | more, 0666); }));
  };
  int number = open_with(private_flags);
  // O_NONBLOCK is there for pipes and devices. On a regular file all that it does is refuse to wait
  // for another process to give up a lease.
  if (std::error_code unknown; number < 0 && errno == EWOULDBLOCK) {
    if (!std::filesystem::is_regular_file(file, unknown)) cannot(verb, name, EWOULDBLOCK);
    number = open_with(private_flags & ~O_NONBLOCK);
  }
  if (number < 0) cannot(verb, name);
  return io::stream::adopt(number, name);
}

}  // namespace

task<bool> send_chunks(io::stream in, writer<std::string> out, std::optional<std::size_t> size) {
  undelivered_input chunk{require_file(file_of(in)), {}};
  for (bool has_more = true; has_more; chunk.bytes.clear()) {
    do {
      const std::size_t most = size.value_or(read_size) - chunk.bytes.size();
      const std::size_t count = co_await append_some(file_of(in), chunk.bytes, most);
      has_more = count > 0;
    } while (has_more && chunk.bytes.size() < size.value_or(0));
    if (chunk.bytes.empty()) break;
    const bool has_readers = co_await out.offer(std::move(chunk.bytes));
    if (!has_readers) co_return false;
  }
  co_return true;
}

}  // namespace detail

namespace io {

stream stream::adopt(int number, std::string_view name) {
  return stream(descriptor::adopt(number, name));
}

stream stream::borrow(int number, std::string_view name) {
  return stream(descriptor::borrow(number, name));
}

task<bool> stream::fill(std::string& text, std::size_t size) const {
  return detail::fill(file_, text, size);
}

task<> stream::read_to_end(std::string& text) const { return detail::read_to_end(file_, text); }

task<> stream::write(std::string_view bytes) const { return detail::write_all(*this, bytes); }

task<> stream::write_and_keep(std::string bytes) const {
  return detail::write_all(*this, std::move(bytes));
}

stream open(const std::filesystem::path& file) { return detail::open_path(file, O_RDONLY, "open"); }

stream create(const std::filesystem::path& file) {
  return detail::open_path(file, O_WRONLY | O_CREAT | O_TRUNC, "create");
}

stream append(const std::filesystem::path& file) {
  return detail::open_path(file, O_WRONLY | O_CREAT | O_APPEND, "append to");
}

// The ends are left blocking, as a child process that is given one would expect.
pipe_ends pipe() {
  std::array<int, 2> numbers{};
  if (!detail::make_pipe(numbers)) detail::cannot("make", "a pipe");
  pipe_ends ends;
  try {
    ends.in = stream::adopt(numbers[0], "a pipe");
  } catch (...) {
    ::close(numbers[1]);
    throw;
  }
  ends.out = stream::adopt(numbers[1], "a pipe");
  return ends;
}

stream standard_input() { return stream::borrow(STDIN_FILENO, "standard input"); }
stream standard_output() { return stream::borrow(STDOUT_FILENO, "standard output"); }
stream standard_error() { return stream::borrow(STDERR_FILENO, "standard error"); }

}  // namespace io
}  // namespace ramie
