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

// A descriptor to read and write: a file, a pipe, a terminal or a socket. A failure is a
// `std::system_error` that names it, and that includes a write to a broken pipe or socket. Writes
// are not buffered, and concurrent ones may interleave.
//
// What a reader of lines has read ahead stays with the stream, and every later read gets that
// first. Once that reader is gone, a file that can seek is at the first byte that was not used, but
// another process never sees what has been read ahead from a pipe. If memory runs out in `fill`,
// `read_to_end` or a `line_reader`, input may be lost, so that read and all later ones throw
// `std::bad_alloc`.
//
// Opening and writing a disk file block the worker, so `offload` them on a slow mount or if another
// process may hold a lease. An uncached read blocks it only in virtual time, or if the file system
// lacks RWF_NOWAIT or no spare thread is available.
//
// To avoid blocking, ramie may reopen a pipe or terminal through /proc. It cannot do that for a
// pseudo-terminal master, another kind of device or another user's file. With those, a competing
// reader or writer, or a slow terminal, can block a worker unless you set O_NONBLOCK yourself. Once
// a pseudo-terminal's other side has closed, its master reads the end of input, and a write that
// finds no room fails with EIO.
class stream : public descriptor {
 public:
  // Makes an empty handle.
  stream() = default;
  // Makes a stream of a descriptor, which it shares with any other copies of that.
  explicit stream(descriptor opened) noexcept : descriptor(std::move(opened)) {}

  // As `descriptor::adopt`, but gives a stream.
  [[nodiscard]] static stream adopt(int number, std::string_view name = {});
  // As `descriptor::borrow`, but gives a stream.
  [[nodiscard]] static stream borrow(int number, std::string_view name = {});

  // Reads what has arrived and gives how many bytes that is, or 0 at the end. It can be awaited or
  // be an arm of a select. If it loses or is cancelled, it has read nothing. An empty buffer is a
  // `usage_error`.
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

  // Appends to `text` until the end of the stream. If it is cancelled, `text` has all that was
  // read, and the same call carries on from there.
  task<> read_to_end(std::string& text RAMIE_BORROWED) const;

  // Writes what there is room for and gives how many bytes that is. It can be awaited or be an arm
  // of a select. If it loses or is cancelled, it has written nothing.
  [[gnu::noinline]] detail::descriptor_arm<detail::write_operation> write_some(
      std::string_view bytes RAMIE_BORROWED) const noexcept {
    return {file_, {bytes}};
  }
  auto write_some(std::span<const std::byte> bytes RAMIE_BORROWED) const noexcept {
    return write_some(detail::as_chars(bytes));
  }

  // Writes all of `bytes`, which it borrows until then. If it is cancelled, it may have written
  // some; use `write_some` to know how many.
  task<> write(std::string_view bytes RAMIE_BORROWED) const;
  task<> write(std::span<const std::byte> bytes RAMIE_BORROWED) const {
    return write(detail::as_chars(bytes));
  }
  // Writes all of a temporary string, which the task keeps.
  template <std::same_as<std::string> Temporary>
  task<> write(Temporary&& bytes) const {
    return write_and_keep(std::forward<Temporary>(bytes));
  }

 private:
  task<> write_and_keep(std::string bytes) const;
};

// Opens a file to read, or throws a `std::system_error`. Reading a named pipe waits for its first
// writer.
[[nodiscard]] stream open(const std::filesystem::path& file);
// Opens a file to write, which it makes or empties at once, or throws a `std::system_error`. For a
// named pipe with no reader, that is ENXIO. To replace a file only when the new contents are whole,
// use `write_lines(path)` or `write_chunks(path)`.
[[nodiscard]] stream create(const std::filesystem::path& file);
// Opens a file to write at its end, and makes it if need be, or throws a `std::system_error`.
[[nodiscard]] stream append(const std::filesystem::path& file);

// A new pipe's ends, in the order of a channel's: `auto [out, in] = ramie::io::pipe();`
struct pipe_ends {
  stream out;  // The end to write to.
  stream in;   // The end to read from.
};

// Makes a pipe, or throws a `std::system_error`.
[[nodiscard]] pipe_ends pipe();

// The process's standard input, borrowed. Like the other two, it may be a file, a pipe, a terminal
// or a socket. All handles of it share what has been read ahead, but do not see what `std::cin` or
// stdio has. Idle input never delays the program's exit.
[[nodiscard]] stream standard_input();
// The process's standard output, borrowed. A write first flushes `std::cout` and `stdout`; on a
// pool, flush `std::cout` yourself if you have turned `sync_with_stdio` off.
//
// If its reader has gone, the process stops its children, writes what its other sinks hold, and
// ends by SIGPIPE. If that signal is ignored, caught or blocked, the write throws instead.
[[nodiscard]] stream standard_output();
// The process's standard error, borrowed.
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
