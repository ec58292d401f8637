// The graph of a report. An arrow runs the way that a value would: from a waiting writer to its
// channel, from a channel to its waiting reader, and from a fibre to the one that joins it.
#include <ramie/sched/folding.h>
#include <ramie/sched/names.h>
#include <ramie/sched/report.h>

#include <algorithm>
#include <ostream>
#include <unordered_map>

namespace ramie {
namespace {

using detail::graphviz_literal;

constexpr std::size_t most_groups = 500;  // a layout of more is slow, and no help

class graph {
 public:
  explicit graph(std::ostream& out) noexcept : out_(out) {}

  void add_fibres(const detail::fibre_group& group) {
    const fibre_info& fibre = *group.example;
    std::string text = group_title(group);
    if (!fibre.stack->empty()) text += '\n' + detail::frame_phrase(fibre.stack->front());
    for (const wait_info& wait : fibre.waits) {
      if (wait.value_type == nullptr && wait.kind != wait_kind::join) {
        text += "\nwaiting to " + detail::wait_phrase(wait);
      }
    }
    add_node(fibre.id, "box", text);
  }

  // Call it once every fibre has been added.
  void add_waits(const fibre_info& fibre) {
    for (const wait_info& wait : fibre.waits) {
      if (wait.kind == wait_kind::join) {
        add_node(wait.subject, "box", "another fibre\n" + detail::printable(wait.name));
        add_arrow(wait.subject, fibre.id, "join");
      } else if (wait.value_type != nullptr) {
        add_node(wait.subject, "ellipse",
                 detail::channel_title(wait) + '\n' + detail::channel_ends_left(wait));
        wait.kind == wait_kind::read ? add_arrow(wait.subject, fibre.id, "read")
                                     : add_arrow(fibre.id, wait.subject, "write");
      }
    }
  }

 private:
  // Nodes are numbered, not named by address, so that the same program draws the same graph.
  void add_node(std::uintptr_t id, const char* shape, const std::string& text) {
    const auto [node, is_new] = numbers_.try_emplace(id, numbers_.size());
    if (!is_new) return;
    out_ << "  n" << std::to_string(node->second) << " [shape=" << shape
         << ", label=" << graphviz_literal(text) << "];\n";
  }

  void add_arrow(std::uintptr_t from, std::uintptr_t to, const char* label) {
    out_ << "  n" << std::to_string(numbers_.at(from)) << " -> n" << std::to_string(numbers_.at(to))
         << " [label=" << label << "];\n";
  }

  std::ostream& out_;
  std::unordered_map<std::uintptr_t, std::size_t> numbers_;
};

}  // namespace

void write_graphviz(std::ostream& out, const std::vector<fibre_info>& fibres) {
  std::vector<detail::fibre_group> groups = detail::fold(fibres, true);
  groups.resize(std::min(groups.size(), most_groups));
  out << "digraph fibres {\n  rankdir=LR;\n  node [fontname=Helvetica, fontsize=11];\n"
         "  edge [fontname=Helvetica, fontsize=10];\n";
  graph drawing(out);
  std::size_t left = fibres.size();
  for (const detail::fibre_group& group : groups) {
    drawing.add_fibres(group);
    left -= group.count;
  }
  for (const detail::fibre_group& group : groups) drawing.add_waits(*group.example);
  if (left > 0) out << "  label=\"and " << detail::counted(left, "more fibre") << "\";\n";
  out << "}\n";
}

}  // namespace ramie
