#include <ramie/io/line_reader.h>

namespace ramie {
namespace detail {

namespace {

progress find_line(line_splitter& splitter, open_file& file, std::optional<std::string>& line) {
  constexpr int most_reads = 32;
  const read_ahead::hold held(file.ahead());
  if (!held) return progress::deferred;
  splitter.note_returns(*held);
  for (int reads = 0; reads < most_reads; ++reads) {
    if (!held->empty()) {
      if (const auto text = splitter.take(*held, file.name)) line.emplace(*text);
    }
    if (line || splitter.has_ended) return progress::done;
    const progress got = file.read_more(*held, splitter.has_ended);
    if (got != progress::done) return got;
  }
  // A line may go on for ever, and must not keep out other fibres, a deadline or a cancel.
  return progress::paused;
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
