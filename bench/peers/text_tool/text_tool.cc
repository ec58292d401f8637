// "text_tool filter" is the first program of docs/io.md, and "text_tool copy" copies by chunks.
#include <ramie/io/io.h>
#include <ramie/ramie.h>

#include <string>
#include <string_view>

namespace io = ramie::io;

int main(int argc, char** argv) {
  const std::string_view job = argc == 2 ? argv[1] : "";
  if (job == "filter") {
    const auto has_text = [](const std::string& line) { return !line.empty(); };
    ramie::run(io::lines(io::standard_input()) | ramie::filter(has_text) |
               io::write_lines(io::standard_output()));
  } else if (job == "copy") {
    ramie::run(io::chunks(io::standard_input()) | io::write_chunks(io::standard_output()));
  } else {
    return 2;
  }
}
