// Bytes to and from files, pipes, terminals and sockets.
#pragma once

#include <ramie/io/descriptor.h>
#include <ramie/rtl/task.h>

#include <concepts>
#include <cstddef>
#include <filesystem>
#include <span>
#include <string>
#include <string_view>
#include <utility>
#include <variant>

namespace ramie {
namespace detail {

struct read_operation {
  static constexpr io_side side = io_side::input;
  static constexpr std::string_view verb = "read";

  progress advance(open_file& file);
  [[nodiscard]] std::size_t result() const noexcept { return count; }

  std::span<char> buffer;
  std::size_t count = 0;
};

struct write_operation {
  static constexpr io_side side = io_side::output;
  static constexpr std::string_view verb = "write to";

  progress advance(open_file& file);
  [[nodiscard]] std::size_t result() const noexcept { return count; }

  std::string_view bytes;
  std::size_t count = 0;
};

inline std::string_view as_chars(std::span<const std::byte> bytes) noexcept {
  return {reinterpret_cast<const char*>(bytes.data()), bytes.size()};
}

}  // namespace detail

namespace io {

// A descriptor to read and write. Failures are std::system_error, and name it. Writes are not
// buffered. What a reader of lines has read ahead stays with the stream, and every later read gets
// that first. Once that reader is gone, a file that can seek is at the first byte that was not
// used.
class stream : public descriptor {
 public:
  stream() = default;
  explicit stream(descriptor opened) noexcept : descriptor(std::move(opened)) {}

  // As for a descriptor.
  [[nodiscard]] static stream adopt(int number, std::string_view name = {});
  [[nodiscard]] static stream borrow(int number, std::string_view name = {});

  // Awaited, or as an arm of select: reads what has arrived and gives how many bytes that is, or 0
  // at the end. If it loses or is cancelled, it has read nothing.
  [[gnu::noinline]] detail::descriptor_arm<detail::read_operation> read_some(
      std::span<char> buffer RAMIE_BORROWED) const noexcept {
    return {file_, {buffer}};
  }
  auto read_some(std::span<std::byte> buffer RAMIE_BORROWED) const noexcept {
    return read_some(std::span(reinterpret_cast<char*>(buffer.data()), buffer.size()));
  }

  // Appends to `text` until it has `size` bytes, and gives false if the end comes first. If it is
  // cancelled, `text` has all that was read, and the same call carries on from there.
  task<bool> fill(std::string& text RAMIE_BORROWED, std::size_t size) const;

  // The same, until the end.
  task<> read_to_end(std::string& text RAMIE_BORROWED) const;

  // Awaited, or as an arm of select: writes what there is room for and gives how many bytes that
  // is. If it loses or is cancelled, it has written nothing.
  [[gnu::noinline]] detail::descriptor_arm<detail::write_operation> write_some(
      std::string_view bytes RAMIE_BORROWED) const noexcept {
    return {file_, {bytes}};
  }
  auto write_some(std::span<const std::byte> bytes RAMIE_BORROWED) const noexcept {
    return write_some(detail::as_chars(bytes));
  }

  // Writes all of `bytes`. If it is cancelled, it may have written some.
  task<> write(std::string_view bytes RAMIE_BORROWED) const;
  task<> write(std::span<const std::byte> bytes RAMIE_BORROWED) const {
    return write(detail::as_chars(bytes));
  }
  // A temporary string is kept by the task.
  template <std::same_as<std::string> Temporary>
  task<> write(Temporary&& bytes) const {
    return write_and_keep(std::forward<Temporary>(bytes));
  }

 private:
  task<> write_and_keep(std::string bytes) const;
};

// Opens a file to read; to write, made or emptied first; or to write at its end, made if need be.
[[nodiscard]] stream open(const std::filesystem::path& file);
[[nodiscard]] stream create(const std::filesystem::path& file);
[[nodiscard]] stream append(const std::filesystem::path& file);

// A new pipe's ends, in the order of a channel's: `auto [out, in] = ramie::io::pipe();`
struct pipe_ends {
  stream out;
  stream in;
};

[[nodiscard]] pipe_ends pipe();

// The process's own three, borrowed. All handles of the input share what has been read ahead, but
// do not see what std::cin or stdio has. A write to the output first flushes std::cout and stdout.
// If its reader has gone, the process stops its children, writes what its other sinks hold, and
// ends by SIGPIPE; if that signal is ignored, caught or blocked, the write throws instead.
[[nodiscard]] stream standard_input();
[[nodiscard]] stream standard_output();
[[nodiscard]] stream standard_error();

}  // namespace io

namespace detail {

// What a source or a sink is given. A path is opened afresh by each run.
using stream_or_path = std::variant<io::stream, std::filesystem::path>;

inline io::stream to_read(const stream_or_path& where) {
  const auto* const path = std::get_if<std::filesystem::path>(&where);
  return path != nullptr ? io::open(*path) : std::get<io::stream>(where);
}

}  // namespace detail
}  // namespace ramie
