// A profile as a table, as a graph and as JSON. Numbers are made into text here, so that neither
// the stream's locale nor the program's changes them.
#include <ramie/inspect/detail/folding.h>
#include <ramie/inspect/detail/names.h>
#include <ramie/inspect/profile.h>

#include <algorithm>
#include <array>
#include <cmath>
#include <ostream>
#include <utility>

namespace ramie {
namespace {

struct time_column {
  const char* title;
  duration profile_row::* time;
};

constexpr std::array<time_column, 5> time_columns{{{"busy", &profile_row::busy},
                                                   {"starved", &profile_row::starved},
                                                   {"blocked", &profile_row::blocked},
                                                   {"waiting", &profile_row::waiting},
                                                   {"ready", &profile_row::ready}}};

double seconds(duration span) noexcept { return std::chrono::duration<double>(span).count(); }

double fraction(double part, double whole) noexcept {
  return whole > 0 ? std::clamp(part / whole, 0.0, 1.0) : 0;
}

double share(const profile_row& row, const time_column& column) noexcept {
  double whole = 0;
  for (const time_column& each : time_columns) whole += seconds(row.*each.time);
  return fraction(seconds(row.*column.time), whole);
}

double load_of(const profile_row& row, const profile& whole) noexcept {
  return fraction(seconds(row.load), seconds(whole.elapsed));
}

std::string percent(double part) { return std::to_string(std::lround(100 * part)) + '%'; }

// `value` in the largest of `units` that it fills, each of which is a thousand of the one before.
std::string scaled(double value, const std::array<const char*, 4>& units) {
  std::size_t unit = 0;
  for (; value >= 999.5 && unit + 1 < units.size(); ++unit) value /= 1000;
  if (value >= 99.95) return std::to_string(std::llround(value)) + units[unit];
  const long long tenths = std::llround(10 * value);
  return std::to_string(tenths / 10) + '.' + std::to_string(tenths % 10) + units[unit];
}

std::string time_text(duration span) {
  return scaled(seconds(span) * 1e9, {" ns", " us", " ms", " s"});
}

std::string rate_text(std::uint64_t values, duration span) {
  const double rate = static_cast<double>(values) / seconds(std::max(span, duration(1)));
  return rate < 1 ? scaled(rate * 3600, {"/h", "k/h"}) : scaled(rate, {"/s", "k/s", "M/s", "G/s"});
}

std::size_t characters_in(const std::string& text) noexcept {
  return static_cast<std::size_t>(std::ranges::count_if(
      text, [](char byte) { return (static_cast<unsigned char>(byte) & 0xc0U) != 0x80; }));
}

using table_line = std::vector<std::string>;

// The first column is set to the left and the others to the right.
std::vector<std::string> aligned(const std::vector<table_line>& table) {
  std::vector<std::string> lines(table.size());
  for (std::size_t column = 0; column < table.front().size(); ++column) {
    std::size_t width = 0;
    for (const table_line& each : table) width = std::max(width, characters_in(each[column]));
    for (std::size_t i = 0; i < table.size(); ++i) {
      const std::string& cell = table[i][column];
      const std::string padding(width - characters_in(cell), ' ');
      lines[i] += column == 0 ? cell + padding : ("  " + padding).append(cell);
    }
  }
  return lines;
}

std::string bar(double part) {
  constexpr std::size_t width = 10;
  const auto filled = static_cast<std::size_t>(std::lround(part * width));
  return std::string(filled, '#') + std::string(width - filled, '.');
}

// Its name, its load, and where most of its time went.
std::string node_text(const profile_row& row, const profile& whole) {
  std::string text = detail::printable(row.name);
  if (row.fibres > 1) text += '\n' + detail::counted(row.fibres, "fibre");
  text += "\nload " + percent(load_of(row, whole));
  const time_column& most = *std::ranges::max_element(
      time_columns, {}, [&](const time_column& column) { return row.*column.time; });
  return text + '\n' + most.title + ' ' + percent(share(row, most));
}

const profile_row& the_workers() noexcept {
  static const profile_row row{.name = "(workers)"};
  return row;
}

}  // namespace

const profile_row* profile::bottleneck() const noexcept {
  if (rows.empty()) return nullptr;
  const profile_row& most = *std::ranges::max_element(rows, {}, &profile_row::load);
  const bool lacks_workers = most.ready > most.busy + most.waiting && most.load < elapsed / 2;
  return lacks_workers ? &the_workers() : &most;
}

std::ostream& operator<<(std::ostream& out, const profile& subject) {
  if (subject.rows.empty()) return out << "profile: no pipeline or named fibre has run\n";
  std::vector<table_line> table{{"part", "fibres", "in", "out"}};
  for (const time_column& column : time_columns) table.front().emplace_back(column.title);
  table.front().emplace_back("load");
  for (const profile_row& row : subject.rows) {
    table.push_back({detail::printable(row.name), std::to_string(row.fibres),
                     std::to_string(row.values_in), std::to_string(row.values_out)});
    for (const time_column& each : time_columns) table.back().push_back(percent(share(row, each)));
    table.back().push_back(percent(load_of(row, subject)));
  }

  const std::vector<std::string> lines = aligned(table);
  const profile_row* const slowest = subject.bottleneck();
  std::string text = "profile of " + time_text(subject.elapsed) + '\n' + lines.front() + '\n';
  for (std::size_t i = 0; i < subject.rows.size(); ++i) {
    const profile_row& row = subject.rows[i];
    text += lines[i + 1] + ' ' + bar(load_of(row, subject));
    text += &row == slowest ? " <- bottleneck\n" : "\n";
  }
  if (slowest == &the_workers())
    text += "the workers are the limit: even the busiest part mostly waits for one\n";
  return out << text;  // in one piece, as other threads may be writing to the standard error
}

void write_graphviz(std::ostream& out, const profile& subject) {
  out << "digraph profile {\n  rankdir=LR;\n"
         "  node [shape=box, style=\"rounded,filled\", fillcolor=white, fontname=Helvetica, "
         "fontsize=11];\n  edge [fontname=Helvetica, fontsize=10];\n";
  const profile_row* const slowest = subject.bottleneck();
  for (std::size_t i = 0; i < subject.rows.size(); ++i) {
    const profile_row& row = subject.rows[i];
    out << "  n" << std::to_string(i) << " [label="
        << detail::graphviz_literal(node_text(row, subject) +
                                    (&row == slowest ? "\nbottleneck" : ""))
        << (&row == slowest ? ", fillcolor=mistyrose, color=firebrick, penwidth=2];\n" : "];\n");
  }
  for (const profile_edge& edge : subject.edges) {
    out << "  n" << std::to_string(edge.from) << " -> n" << std::to_string(edge.to) << " [label=\" "
        << rate_text(edge.values, subject.elapsed) << " \"];\n";
  }
  out << "}\n";
}

void profile::write_json(std::ostream& out) const {
  const auto time_member = [](const std::string& key, duration span) {
    return ",\"" + key + "_ns\":" + std::to_string(std::chrono::nanoseconds(span).count());
  };
  const profile_row* const slowest = bottleneck();
  const bool is_row = slowest != nullptr && slowest != &the_workers();
  out << "{\"bottleneck\":" << (is_row ? std::to_string(slowest - rows.data()) : "null")
      << ",\"rows\":[";
  for (const profile_row& row : rows) {
    out << (&row == rows.data() ? "\n" : ",\n") << "{\"name\":" << detail::json_literal(row.name)
        << ",\"fibres\":" << std::to_string(row.fibres)
        << ",\"values_in\":" << std::to_string(row.values_in)
        << ",\"values_out\":" << std::to_string(row.values_out);
    for (const time_column& column : time_columns)
      out << time_member(column.title, row.*column.time);
    out << time_member("load", row.load) << '}';
  }
  out << "\n],\"edges\":[";
  for (const profile_edge& edge : edges) {
    out << (&edge == edges.data() ? "\n" : ",\n") << "{\"from\":" << std::to_string(edge.from)
        << ",\"to\":" << std::to_string(edge.to) << ",\"values\":" << std::to_string(edge.values)
        << '}';
  }
  out << "\n]" << time_member("elapsed", elapsed) << "}\n";
}

}  // namespace ramie
