#include <ramie/rtl/worker/ready_list.h>

#include <limits>
#include <utility>

namespace ramie::detail {
namespace {

// How far to look into a chain that may hold millions.
constexpr std::size_t horizon = 128;
constexpr std::size_t whole = std::numeric_limits<std::size_t>::max();

std::size_t length(const waiter* chain, std::size_t limit) noexcept {
  std::size_t count = 0;
  for (; chain != nullptr && count < limit; chain = chain->next) ++count;
  return count;
}

// The link that points at the fibre `steps` places after `*link`.
waiter** advance(waiter** link, std::size_t steps) noexcept {
  for (; steps > 0; --steps) link = &(*link)->next;
  return link;
}

waiter& last_of(waiter& chain) noexcept {
  waiter* last = &chain;
  while (last->next != nullptr) last = last->next;
  return *last;
}

}  // namespace

void ready_list::append(ready_list& other) noexcept {
  if (waiter* stack = std::exchange(other.stack_, nullptr)) enqueue(*stack, last_of(*stack));
  if (waiter* first = std::exchange(other.first_, nullptr)) enqueue(*first, *other.last_);
  clear_stale(other.last_);
  bundles_ += std::exchange(other.bundles_, 0);
}

void ready_list::rotate() noexcept {
  if (waiter* stack = std::exchange(stack_, nullptr)) enqueue(*stack, last_of(*stack));
}

void ready_list::rotate_whole() noexcept {
  waiter& top = *std::exchange(stack_, nullptr);
  top.previous = top.next;
  enqueue(top, top);
  ++bundles_;
}

bool ready_list::is_crowded() const noexcept {
  constexpr std::size_t deep = 4;
  return length(stack_, deep) == deep && (bundles_ > 0 || length(first_, horizon) == horizon);
}

int ready_list::promote_urgent() noexcept {
  int searched = 0;
  ready_list urgent;
  // Gives the last fibre that stays in the chain. One that heads a bundle always does.
  const auto sift = [&](waiter*& chain) {
    waiter* last = nullptr;
    for (waiter** link = &chain; *link != nullptr; ++searched) {
      auto& member = static_cast<fibre&>(**link);
      const bool is_woken = member.outcome == ending::due || member.outcome == ending::again;
      const bool is_urgent = member.is_cancelled() || (is_woken && queue_has_moved_);
      if (is_urgent && member.previous == nullptr) {
        *link = member.next;
        urgent.push_last(member);
      } else {
        last = &member;
        link = &member.next;
      }
    }
    return last;
  };
  sift(stack_);
  for (waiter* head = first_; head != nullptr; head = head->next) {
    if (head->previous == nullptr) continue;
    sift(head->previous);
    if (head->previous == nullptr) --bundles_;
  }
  last_ = sift(first_);
  if (!urgent.empty()) queue_has_moved_ = false;
  push_chain(urgent.first_);
  return searched;
}

void ready_list::shuffle(std::uint32_t random) noexcept {
  rotate();
  if (first_ == nullptr) return;
  const std::size_t position = random % length(first_, horizon);
  waiter* before = position == 0 ? nullptr : *advance(&first_, position - 1);
  waiter*& link = before != nullptr ? before->next : first_;
  waiter* chosen = std::exchange(link, link->next);
  if (chosen == last_) last_ = before;
  push_next(static_cast<fibre&>(*chosen));
}

std::size_t ready_list::split(ready_list& thief) noexcept {
  if (first_ != nullptr) {
    const std::size_t taken = (length(first_, horizon) + 1) / 2;
    waiter& last = **advance(&first_, taken - 1);
    thief.enqueue(*std::exchange(first_, last.next), last);
    if (first_ == nullptr) clear_stale(last_);
    for (const waiter* each = thief.first_; each != nullptr; each = each->next) {
      if (each->previous != nullptr) ++thief.bundles_;
    }
    bundles_ -= thief.bundles_;
    return taken;
  }
  const std::size_t depth = length(stack_, whole);
  if (waiter* bottom = std::exchange(*advance(&stack_, depth / 2), nullptr)) {
    thief.enqueue(*bottom, last_of(*bottom));
  }
  return depth - depth / 2;
}

}  // namespace ramie::detail
