#include <ramie/pipeline/detail/part_tree.h>
#include <ramie/rtl/errors.h>
#include <ramie/rtl/memory/flatten.h>

#include <atomic>
#include <cstddef>
#include <vector>

namespace ramie::detail {

struct part_tree::node {
  leaf part;  // if it is empty, the node joins the two trees
  part_tree first;
  part_tree second;
  // Each owner's release pairs with the acquire of the one that finds itself alone.
  std::atomic<std::size_t> owners{1};
};

part_tree::part_tree(leaf part) : root_(new node{std::move(part), {}, {}}) {}

part_tree::part_tree(part_tree first, part_tree second)
    : root_(new node{{}, std::move(first), std::move(second)}) {}

part_tree::part_tree(const part_tree& other) noexcept : root_(other.root_) {
  if (root_ != nullptr) root_->owners.fetch_add(1, std::memory_order_relaxed);
}

part_tree::~part_tree() {
  if (root_ == nullptr || root_->owners.fetch_sub(1, std::memory_order_acq_rel) > 1) return;
  destroy_flat([](void* unowned) noexcept { delete static_cast<node*>(unowned); }, root_);
}

part_tree part_tree::named(std::string name, part_tree inner) {
  part_tree open([name = std::move(name)](circuit& feeders, const link& flow) {
    feeders.names.open(name);
    return flow;
  });
  part_tree close([](circuit& feeders, const link& flow) {
    feeders.names.close();
    return flow;
  });
  return {{std::move(open), std::move(inner)}, std::move(close)};
}

part_tree::link part_tree::wire(circuit& feeders, link flow) && {
  std::vector<part_tree> unwired;
  unwired.push_back(std::move(*this));
  while (!unwired.empty()) {
    const part_tree next = std::move(unwired.back());
    unwired.pop_back();
    if (!next) misuse("a part of the pipeline is empty: it was moved from, or never assigned");
    node& top = *next.root_;
    if (!top.part) {
      unwired.push_back(top.second);
      unwired.push_back(top.first);
    } else if (top.owners.load(std::memory_order_acquire) == 1) {
      flow = top.part(feeders, flow);
    } else {
      flow = leaf(top.part)(feeders, flow);
    }
  }
  return flow;
}

}  // namespace ramie::detail
