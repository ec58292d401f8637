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

namespace ramie {
namespace detail {

// How much is asked of the system at a time. A pipe holds as much.
inline constexpr std::size_t read_size = 64 << 10;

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

  progress advance(open_file& file) {
    return bytes.empty() ? progress::done : file.write(bytes, count);
  }
  [[nodiscard]] std::size_t result() const noexcept { return count; }

  std::string_view bytes;
  std::size_t count = 0;
};

inline std::string_view as_chars(std::span<const std::byte> bytes) noexcept {
  return {reinterpret_cast<const char*>(bytes.data()), bytes.size()};
}

}  // namespace detail

namespace io {

// A descriptor to read and write. Nothing is buffered. Failures are std::system_error, and name it.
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

// The process's own three, borrowed. They bypass the buffers of std::cin, std::cout and stdio.
[[nodiscard]] stream standard_input();
[[nodiscard]] stream standard_output();
[[nodiscard]] stream standard_error();

}  // namespace io
}  // namespace ramie
