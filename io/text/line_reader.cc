#include <ramie/io/line_reader.h>

#include <array>

namespace ramie {
namespace detail {

// The buffer is on the machine stack, so that a reader which waits holds none.
[[gnu::noinline]] progress refill(line_splitter& splitter, open_file& file) {
  std::array<char, read_size> buffer;
  std::size_t count = 0;
  const progress got = file.read(buffer, count);
  if (got == progress::done) count == 0 ? splitter.finish() : splitter.feed({buffer.data(), count});
  if (got == progress::blocked) splitter.shrink();
  return got;
}

namespace {

progress find_line(line_splitter& splitter, open_file& file, std::optional<std::string>& line) {
  constexpr int most_reads = 32;
  for (int reads = 0; reads < most_reads; ++reads) {
    if (const std::optional<std::string_view> text = splitter.take(file.name)) line.emplace(*text);
    if (line || splitter.is_finished()) return progress::done;
    if (const progress got = refill(splitter, file); got != progress::done) return got;
  }
  // A line may go on for ever, and must not keep out other fibres, a deadline or a cancel.
  return file.waiters.announce_after([] {});
}

}  // namespace

progress line_operation::advance(open_file& file) {
  return file.without_gap([&] { return find_line(*splitter, file, line); });
}

}  // namespace detail

io::line_too_long::line_too_long(std::string_view stream_name, std::uint64_t line_number,
                                 std::size_t limit)
    : std::system_error(std::make_error_code(std::errc::message_size),
                        "line " + std::to_string(line_number) + " of " + std::string(stream_name) +
                            " is longer than the limit of " + std::to_string(limit) + " bytes") {}

}  // namespace ramie
