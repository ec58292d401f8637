// Five philosophers each pick up the left fork and then wait for the right one, for ever. The
// report says who waits where.
//
//   deadlock [--graph FILE] [--trace FILE]
//
// The graph is for Graphviz, and the trace for Perfetto.
#include <ramie/ramie.h>

#include <cerrno>
#include <cstring>
#include <fstream>
#include <iostream>
#include <string>
#include <string_view>
#include <vector>

namespace {

// A fork lies on the table while it is in its channel's buffer.
struct utensil {};
using place = ramie::channel_ends<utensil>;

ramie::task<utensil> pick_up(const place& from) {
  const utensil fork = co_await from.in.read();
  co_await ramie::yield();  // it takes a moment
  co_return fork;
}

ramie::task<> dine(const place& left, const place& right) {
  for (;;) {
    const utensil first = co_await pick_up(left);
    const utensil second = co_await pick_up(right);
    co_await left.out.write(first);
    co_await right.out.write(second);
  }
}

ramie::task<> host(const std::vector<place>& table) {
  for (const place& each : table) co_await each.out.write(utensil());
  std::vector<ramie::handle<>> guests;
  for (const char* name : {"Hypatia", "Kant", "Laozi", "Plato", "Spinoza"}) {
    const std::size_t seat = guests.size();
    guests.push_back(
        co_await ramie::spawn(name, dine(table[seat], table[(seat + 1) % table.size()])));
  }
  for (const ramie::handle<>& guest : guests) co_await guest.join();
}

// Does nothing without a path. Gives false, and says why, if the file cannot be written.
template <class Write>
bool save(const char* path, Write write) {
  if (path == nullptr) return true;
  std::ofstream file(path);
  if (file) write(file);
  if (file) file.close();
  if (!file) std::cerr << "deadlock: cannot write " << path << ": " << std::strerror(errno) << '\n';
  return file.good();
}

}  // namespace

int main(int argc, char** argv) {
  const char* graph_path = nullptr;
  const char* trace_path = nullptr;
  for (int i = 1; i < argc; i += 2) {
    const std::string_view option = argv[i];
    if ((option != "--graph" && option != "--trace") || i + 1 == argc) {
      std::cerr << "usage: deadlock [--graph FILE] [--trace FILE]\n";
      return 2;
    }
    (option == "--graph" ? graph_path : trace_path) = argv[i + 1];
  }

  std::vector<place> table;
  for (int i = 1; i <= 5; ++i) {
    table.push_back(ramie::channel<utensil>("fork " + std::to_string(i), 1));
  }

  ramie::scheduler dinner;
  if (trace_path != nullptr) dinner.start_trace();
  dinner.spawn("host", host(table));
  const ramie::report report = dinner.run();
  std::cout << report;

  const bool saved =
      save(graph_path, [&](std::ostream& out) { ramie::write_graphviz(out, report.stuck); }) &&
      save(trace_path, [&](std::ostream& out) { dinner.stop_trace().write_json(out); });
  return saved ? 0 : 1;
}
