// The graph of a report. An arrow runs the way that a value would: from a waiting writer to its
// channel, from a channel to its waiting reader, and from a fibre to the one that joins it.
#include <ramie/inspect/detail/folding.h>
#include <ramie/inspect/detail/names.h>
#include <ramie/inspect/report.h>

#include <algorithm>
#include <ostream>
#include <span>
#include <unordered_map>

namespace ramie {
namespace {

using detail::fibre_group;

constexpr std::size_t most_drawn = 100;  // a layout of more is slow, and no help

// Nodes are numbered, not named by address, so that the same program draws the same graph.
class graph {
 public:
  explicit graph(std::ostream& out) noexcept : out_(out) {}

  void draw(std::span<const fibre_group> groups) {
    // A join's arrow starts at whichever group its target has been folded into.
    for (const fibre_group& group : groups) {
      for (const wait_info& wait : group.example().waits) {
        if (wait.kind == wait_kind::join) subjects_[wait.subject];
      }
    }
    std::vector<std::string> nodes;
    for (const fibre_group& group : groups) nodes.push_back(add_fibres(group));
    for (std::size_t i = 0; i < groups.size(); ++i) add_waits(groups[i], nodes[i]);
  }

 private:
  std::string add_fibres(const fibre_group& group) {
    const fibre_info& fibre = group.example();
    std::string text = group_title(group);
    if (!fibre.stack->empty()) text += '\n' + detail::frame_phrase(fibre.stack->front());
    if (fibre.waits.empty()) text += "\nready or running";
    for (const wait_info& wait : fibre.waits) {
      if (wait.value_type == nullptr && wait.kind != wait_kind::join) {
        text += "\nwaiting to " + detail::wait_phrase(wait);
      }
    }
    std::string node = add_node("box", text);
    for (const fibre_info* member : group.members) {
      const auto joined = subjects_.find(member->id);
      if (joined != subjects_.end()) joined->second = node;
    }
    return node;
  }

  void add_waits(const fibre_group& group, const std::string& waiter) {
    const bool several = group.shared < detail::likeness::subjects;
    for (const wait_info& wait : group.example().waits) {
      if (wait.kind != wait_kind::join && wait.value_type == nullptr) continue;
      std::string& subject = subjects_[wait.subject];
      if (subject.empty()) subject = add_subject(wait, several);
      if (wait.kind == wait_kind::write) {
        out_ << "  " << waiter << " -> " << subject << " [label=write];\n";
      } else {
        out_ << "  " << subject << " -> " << waiter
             << (wait.kind == wait_kind::read ? " [label=read];\n" : " [label=join];\n");
      }
    }
  }

  std::string add_subject(const wait_info& wait, bool several) {
    const std::string others = several ? "\nand others like it" : "";
    if (wait.kind == wait_kind::join) {
      return add_node("box", "another fibre\n" + detail::printable(wait.name) + others);
    }
    return add_node("ellipse",
                    detail::channel_title(wait) + '\n' + detail::channel_ends_left(wait) + others);
  }

  std::string add_node(const char* shape, const std::string& text) {
    std::string node = 'n' + std::to_string(nodes_++);
    out_ << "  " << node << " [shape=" << shape << ", label=" << detail::graphviz_literal(text)
         << "];\n";
    return node;
  }

  std::ostream& out_;
  std::size_t nodes_ = 0;
  std::unordered_map<std::uintptr_t, std::string> subjects_;  // their nodes, once drawn
};

}  // namespace

void write_graphviz(std::ostream& out, const std::vector<fibre_info>& fibres) {
  std::vector<fibre_group> groups = fold(fibres, detail::likeness::subjects, most_drawn);
  groups.resize(std::min(groups.size(), most_drawn));
  out << "digraph fibres {\n  rankdir=LR;\n  node [fontname=Helvetica, fontsize=11];\n"
         "  edge [fontname=Helvetica, fontsize=10];\n";
  graph(out).draw(groups);
  std::size_t left = fibres.size();
  for (const fibre_group& group : groups) left -= group.members.size();
  if (left > 0) out << "  label=\"and " << detail::counted(left, "more fibre") << "\";\n";
  out << "}\n";
}

}  // namespace ramie
