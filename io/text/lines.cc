#include <ramie/io/lines.h>

namespace ramie::detail {

// A line that has been read already needs no wait, and so none of its atomic operations.
task<> send_lines(io::stream in, io::line_options options, writer<std::string> out) {
  line_splitter splitter(options);
  const std::string_view origin = in.name();
  while (auto first = co_await next_line(file_of(in), splitter)) {
    co_await out.write(std::move(*first));
    while (const auto line = splitter.take(origin)) co_await out.write(std::string(*line));
  }
}

task<> send_split(reader<std::string> in, io::line_options options, writer<std::string> out) {
  line_splitter splitter(options);
  while (!splitter.is_finished()) {
    const std::optional<std::string> chunk = co_await in.next();
    chunk ? splitter.feed(*chunk) : splitter.finish();
    while (const auto line = splitter.take("the input of split_lines()")) {
      co_await out.write(std::string(*line));
    }
  }
}

}  // namespace ramie::detail
