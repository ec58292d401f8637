#include <ramie/io/lines.h>

namespace ramie::detail {

task<> send_lines(io::stream in, io::line_options options, writer<std::string> out) {
  io::line_reader text(in, options);
  while (auto line = co_await text.next()) co_await out.write(std::move(*line));
}

task<> receive_lines(reader<std::string> in, io::stream out) {
  while (auto line = co_await in.next()) co_await out.write(*line += '\n');
}

}  // namespace ramie::detail
