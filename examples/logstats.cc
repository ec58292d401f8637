// logstats adds up the access logs of a web server.
//
//   each file:  chunks  -->  gzip -dc, if need be  -->  split_lines  -->  enumerate
//   all files:  concat  -->  take_until Ctrl-C  -->  parallel_map parse  -->  fold
//
// A bad line or file is reported and passed over. Ctrl-C ends the stream and not the program, so
// the totals are printed as they would be at the end of the input.
#include <ramie/io/io.h>
#include <ramie/ramie.h>

#include <algorithm>
#include <atomic>
#include <csignal>
#include <cstdint>
#include <exception>
#include <iostream>
#include <map>
#include <sstream>
#include <string>
#include <string_view>
#include <system_error>
#include <tuple>
#include <unordered_map>
#include <utility>
#include <variant>
#include <vector>

#include "examples/access_log/request.h"
#include "examples/command_line/options.h"

namespace {

namespace io = ramie::io;

constexpr std::string_view usage = R"(usage: logstats [OPTION...] [FILE...]
Adds up access logs in the Common or Combined Log Format, plain or gzipped. With no FILE, or for -,
it reads standard input. Ctrl-C prints the totals so far. The exit status is 1 if a file could not
be read to its end, and 130 after Ctrl-C.

  --top N      list the N most requested paths (5)
  --threads N  parse on N threads (one for each processor)
)";

// Servers refuse requests far shorter than this, so only fields that are not needed can be cut off.
constexpr io::line_options line_rules{.too_long = io::long_line::truncate};

template <class Content>
struct located {
  std::string_view file;
  std::size_t line;
  Content content;
};

using log_line = located<std::string>;
using log_entry = located<std::variant<access_log::request, access_log::fault>>;

struct totals {
  std::uint64_t requests = 0;
  std::uint64_t bytes = 0;
  std::uint64_t bad_lines = 0;
  std::map<std::uint64_t, std::uint64_t> by_status;
  std::unordered_map<std::string, std::uint64_t> by_path;
};

void complain(const std::string& text) { std::cerr << "logstats: " + text + '\n'; }

// What recover() does about a file: it says why that has ended early.
struct file_trouble {
  void operator()(const std::exception_ptr& error) const {
    try {
      std::rethrow_exception(error);
    } catch (const io::child_failed& failure) {
      complain("cannot unpack " + std::string(name) + ": " + failure.what());
    } catch (const std::system_error& failure) {
      complain(failure.what());
    }
    *exit_status = 1;
  }

  std::string_view name;
  std::atomic<int>* exit_status;
};

// A gzipped file is known by its first two bytes, so standard input may be one too.
ramie::task<> send_text(std::string_view path, file_trouble on_error,
                        ramie::writer<std::string> out) {
  const io::stream in = path == "-" ? io::standard_input() : io::open(path);
  std::string start;
  co_await in.fill(start, 2);
  ramie::source_of<std::string> text = ramie::concat(ramie::repeat(start, 1), io::chunks(in));
  if (start == "\x1f\x8b") {
    // In our process group, gzip would get the Ctrl-C too, and fail.
    text = std::move(text) | io::through({"gzip", "-dc"}, {.own_process_group = true});
  }
  auto all_that_can_be_read = ramie::recover(std::move(text), on_error) | ramie::into(out);
  co_await std::move(all_that_can_be_read);
}

ramie::source_of<log_line> lines_of(std::string_view path, std::atomic<int>& exit_status) {
  const std::string_view name = path == "-" ? "standard input" : path;
  const file_trouble on_error{name, &exit_status};
  const auto text = ramie::source(
      [=](ramie::writer<std::string> out) { return send_text(path, on_error, std::move(out)); });
  const auto locate = [name](ramie::indexed<std::string> line) {
    return log_line{name, line.index, std::move(line.value)};
  };
  return ramie::recover(text, on_error) | io::split_lines(line_rules) | ramie::enumerate(1) |
         ramie::map(locate);
}

// The handler goes with this task, so a second Ctrl-C kills the program.
ramie::task<> await_ctrl_c(std::atomic<int>& exit_status) {
  const io::signals stop{SIGINT};
  co_await stop.next();
  exit_status = 128 + SIGINT;
  complain("interrupted; these are the totals so far");
}

bool has_text(const log_line& line) {
  return line.content.find_first_not_of(access_log::blanks) != std::string::npos;
}

log_entry parse(const log_line& line) {
  return {line.file, line.line, access_log::parse(line.content)};
}

void add(totals& sum, log_entry entry) {
  if (auto* request = std::get_if<access_log::request>(&entry.content)) {
    ++sum.requests;
    sum.bytes += request->bytes;
    ++sum.by_status[request->status];
    ++sum.by_path[std::move(request->path)];
  } else {
    ++sum.bad_lines;
    complain(std::string(entry.file) + ':' + std::to_string(entry.line) +
             ": bad line: " + std::string(std::get<access_log::fault>(entry.content)));
  }
}

std::string summary(const totals& sum, std::size_t top) {
  std::ostringstream text;
  text << "requests " << sum.requests << "\nbytes " << sum.bytes << "\nbad lines " << sum.bad_lines
       << '\n';
  for (const auto& [status, count] : sum.by_status) {
    text << "status " << status << ' ' << count << '\n';
  }
  std::vector<std::pair<std::string_view, std::uint64_t>> paths(sum.by_path.begin(),
                                                                sum.by_path.end());
  std::ranges::sort(paths, [](const auto& a, const auto& b) {
    return std::tie(b.second, a.first) < std::tie(a.second, b.first);
  });
  paths.resize(std::min(top, paths.size()));
  for (const auto& [path, count] : paths) text << "path " << path << ' ' << count << '\n';
  return text.str();
}

}  // namespace

int main(int /*argc*/, char** argv) {
  std::size_t top = 5;
  std::size_t threads = 0;
  std::vector<std::string> files = command_line::parse(
      "logstats", usage, argv, {{"--top", &top, 0}, {"--threads", &threads, 1, 1024}});
  if (files.empty()) files.emplace_back("-");

  std::atomic<int> exit_status = 0;
  std::vector<ramie::source_of<log_line>> logs;
  for (const std::string& file : files) logs.push_back(lines_of(file, exit_status));
  try {
    ramie::pool workers = threads == 0 ? ramie::pool() : ramie::pool(threads);
    const totals sum = workers.run(
        ramie::concat(std::move(logs)) | ramie::take_until(await_ctrl_c(exit_status)) |
        ramie::filter(has_text) | ramie::parallel_map(parse) | ramie::fold(totals(), add));
    workers.run(io::standard_output().write(summary(sum, top)));
  } catch (const std::system_error& error) {
    complain(error.what());
    return 1;
  }
  return exit_status;
}
