// What a source_of or one of its kin holds.
#pragma once

#include <ramie/pipeline/detail/circuit.h>

#include <functional>
#include <memory>
#include <string>
#include <utility>

namespace ramie::detail {

// One part whose type is hidden, or two trees that are joined. A loop can make it as deep as it
// likes, so copying, wiring and destroying all take a bounded machine stack.
//
// Copies share their nodes, which nobody changes. A part is copied only when it is wired, and not
// even then if no other tree has it.
class part_tree {
 public:
  // Points at a supply, at no_input, or at the task of a sink.
  using link = std::shared_ptr<void>;
  // Wires a part to its input, and gives its output.
  using leaf = std::function<link(circuit&, const link&)>;

  part_tree() = default;
  explicit part_tree(leaf part);
  part_tree(part_tree first, part_tree second);
  part_tree(const part_tree& other) noexcept;
  part_tree(part_tree&& other) noexcept : root_(std::exchange(other.root_, nullptr)) {}
  part_tree& operator=(part_tree other) noexcept {
    std::swap(root_, other.root_);
    return *this;
  }
  ~part_tree();

  // `inner`, as named() would make it.
  [[nodiscard]] static part_tree named(std::string name, part_tree inner);

  explicit operator bool() const noexcept { return root_ != nullptr; }

  // Wires the parts in their order, and leaves the tree empty.
  link wire(circuit& feeders, link flow) &&;

 private:
  struct node;

  node* root_ = nullptr;
};

}  // namespace ramie::detail
