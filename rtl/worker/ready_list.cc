#include <ramie/rtl/worker/ready_list.h>

#include <algorithm>
#include <limits>
#include <new>
#include <utility>

namespace ramie::detail {
namespace {

// How far to look into a chain that may hold millions.
constexpr std::size_t horizon = 128;
constexpr std::size_t no_limit = std::numeric_limits<std::size_t>::max();

std::size_t length(const waiter* chain, std::size_t limit) noexcept {
  std::size_t count = 0;
  for (; chain != nullptr && count < limit; chain = chain->next) ++count;
  return count;
}

fibre& pop_from(waiter*& pile) noexcept {
  auto& top = static_cast<fibre&>(*pile);
  pile = top.unlink();
  return top;
}

extended_fibre* as_extended(waiter* member) noexcept {
  auto* const whole = static_cast<fibre*>(member);
  return whole != nullptr && whole->is_extended() ? static_cast<extended_fibre*>(whole) : nullptr;
}

}  // namespace

// Locks a shared list, and keeps its backlog() true.
class ready_list::hold {
 public:
  using role = leased_guard::role;

  RAMIE_INLINE explicit hold(ready_list& list, threading mode = threading::many,
                             role whose = role::resident) noexcept
      : list_(mode == threading::many && list.is_shared_ ? &list : nullptr),
        guard_(list_ != nullptr, list.lock_, whose) {}
  RAMIE_INLINE hold(ready_list& list, role whose) noexcept : hold(list, threading::many, whose) {}
  hold(const hold&) = delete;
  hold& operator=(const hold&) = delete;
  RAMIE_INLINE ~hold() {
    if (list_ == nullptr) return;
    if (const std::uint32_t count = list_->backlog(); (count % 2 == 0) != list_->holds_nothing())
      list_->backlog_.store(count + 1, std::memory_order_relaxed);
  }

 private:
  ready_list* const list_;
  const leased_guard guard_;
};

RAMIE_INLINE inline void ready_list::enqueue(fibre& ready) noexcept {
  if (extended_fibre* const full = as_extended(&ready)) {
    full->queued_behind_ = last_;
    full->queued_in_.store(this, std::memory_order_relaxed);
  }
  ready.next = nullptr;
  (last_ != nullptr ? last_->next : first_) = &ready;
  last_ = &ready;
}

// `earlier` is null for the first, whose own `queued_behind_` is not kept up to date.
RAMIE_INLINE inline void ready_list::dequeue(fibre& member, waiter* earlier) noexcept {
  waiter* const later = member.unlink();
  (earlier != nullptr ? earlier->next : first_) = later;
  if (later == nullptr) last_ = earlier;
  if (extended_fibre* const full = as_extended(&member)) {
    clear_stale(full->queued_behind_);
    full->queued_in_.store(nullptr, std::memory_order_relaxed);
  }
  if (member.bundled_with != nullptr) [[unlikely]] {
    const bool is_last = std::exchange(member.bundled_with, nullptr) == &member;
    if (earlier != nullptr && earlier->bundled_with == &member) {
      earlier->bundled_with = is_last ? earlier : later;
    } else if (is_last) {
      --bundles_;
    }
  }
  if (extended_fibre* const full = earlier != nullptr ? as_extended(later) : nullptr)
    full->queued_behind_ = earlier;
}

// A cancelled fibre has only to be destroyed, and somebody may be waiting for that.
RAMIE_INLINE inline void ready_list::add(fibre& ready, place where) noexcept {
  if (where == place::next || where == place::second) {
    push_on_stack(ready, where);
  } else if (where == place::ahead) {
    ahead_.push_last(ready);
  } else if (where == place::urgent || ready.is_cancelled()) {
    urgent_.push_last(ready);
  } else {
    enqueue(ready);
  }
}

RAMIE_INLINE inline bool ready_list::serves_urgent() const noexcept {
  return !urgent_.empty() && !(is_queue_favoured_ && first_ != nullptr);
}

RAMIE_INLINE inline fibre* ready_list::take() noexcept {
  if (stack_ != nullptr) return &pop_from(stack_);
  has_spared_stack_ = false;
  if (serves_urgent()) [[unlikely]] {
    is_stack_urgent_ = has_late_starter_ = true;
    return urgent_.pop();
  }
  is_stack_urgent_ = has_late_starter_ = false;
  if (set_aside_ != nullptr) [[unlikely]] {
    stack_ = std::exchange(set_aside_, nullptr);
    return &pop_from(stack_);
  }
  auto* const front = static_cast<fibre*>(first_);
  if (front == nullptr) return nullptr;
  has_queue_moved_ = true;
  if (front->bundled_with != nullptr) [[unlikely]] {
    take_up_bundle();
    return &pop_from(stack_);
  }
  dequeue(*front, nullptr);
  return front;
}

// Makes the bundle at the front of the queue the stack, which is empty.
void ready_list::take_up_bundle() noexcept {
  waiter** bottom = &stack_;
  for (bool is_last = false; !is_last; bottom = &(*bottom)->next) {
    auto& member = static_cast<fibre&>(*first_);
    is_last = member.bundled_with == &member;
    dequeue(member, nullptr);
    *bottom = &member;
  }
  *bottom = nullptr;
}

template <threading Mode>
void ready_list::push(fibre& ready, place where) noexcept {
  const hold guard(*this, Mode);
  add(ready, where);
}
template void ready_list::push<threading::one>(fibre&, place) noexcept;
template void ready_list::push<threading::many>(fibre&, place) noexcept;

void ready_list::push_all(fibre_queue& ready, place where) noexcept {
  if (ready.empty()) return;
  const hold guard(*this);
  while (fibre* const each = ready.pop()) add(*each, where);
}

void ready_list::push_pile(waiter* top, fibre* bottom) noexcept {
  waiter** end = &top;
  while (*end != nullptr) end = &(*end)->next;
  if (bottom != nullptr) end = &(*end = bottom)->next;
  const hold guard(*this);
  *end = stack_;
  stack_ = top;
}

void ready_list::offer_with_lock(inline_children& children) noexcept {
  const hold guard(*this);
  add_offer(children);
}

inline_children::job* ready_list::take_back_with_lock(inline_children& children) noexcept {
  const hold guard(*this);
  return take_offered_job(children);
}

void ready_list::withdraw_offers() noexcept {
  const hold guard(*this);
  offers_ = nullptr;
}

void ready_list::take_offer(fibre_queue& fresh, fibre_rooms& rooms) noexcept try {
  const hold guard(*this, hold::role::visitor);
  if (offers_ == nullptr) return;
  inline_children** link = &offers_;
  while ((*link)->older_offer_ != nullptr) link = &(*link)->older_offer_;
  rooms.promise((*link)->left());
  inline_children& oldest = *std::exchange(*link, nullptr);
  oldest.give_fibres(fresh, *oldest.host_, rooms);
} catch (const std::bad_alloc&) {  // NOLINT(bugprone-empty-catch): the jobs stay where they are.
}

template <threading Mode>
fibre* ready_list::pop() noexcept {
  const hold guard(*this, Mode);
  return take();
}
template fibre* ready_list::pop<threading::one>() noexcept;
template fibre* ready_list::pop<threading::many>() noexcept;

void ready_list::take_up_ahead() noexcept {
  has_late_starter_ |= !ahead_.empty();
  for (waiter** link = &stack_; !ahead_.empty();) {
    fibre* const each = ahead_.pop();
    each->next = std::exchange(*link, each);
    link = &each->next;
  }
}

fibre* ready_list::continue_slice() noexcept {
  const hold guard(*this);
  take_up_ahead();
  if (serves_urgent() && !is_stack_urgent_ && set_aside_ == nullptr)
    set_aside_ = std::exchange(stack_, nullptr);
  return take();
}

// If it were queued it would be urgent, and so would the fibre that has cancelled it, if that waits
// for its end. A busy loop of races would then be urgent for ever.
fibre* ready_list::pop_cancelled() noexcept {
  const hold guard(*this);
  take_up_ahead();
  const bool is_next = stack_ != nullptr && static_cast<fibre*>(stack_)->is_cancelled();
  return is_next && urgent_.empty() ? &pop_from(stack_) : nullptr;
}

// A short answer that the end of a slice happens to cut in two must not wait for a whole round. So
// a stack with a late starter is spared, but only once.
fibre* ready_list::begin_slice(std::uint32_t dice) noexcept {
  const hold guard(*this);
  requeue(set_aside_, dice);
  const bool was_passed_over =
      !std::exchange(has_queue_moved_, false) && is_stack_urgent_ && first_ != nullptr;
  if (!has_late_starter_ || std::exchange(has_spared_stack_, true)) requeue(stack_, dice);
  is_queue_favoured_ = was_passed_over && !urgent_.empty();
  fibre* const next = take();
  has_late_starter_ = false;
  return next;
}

// A bundle is for a stack that is deeper than a few hand-offs would make it, behind a long queue.
// It is broken up the more rarely the more bundles there are. So the number of branches in memory
// grows only with the logarithm of the work, and yet every fibre gets a slice in the end. A very
// wide stack is broken up sooner, since each of its fibres is visited whenever it is queued.
void ready_list::requeue(waiter*& pile, std::uint32_t dice) noexcept {
  constexpr std::size_t deep = 4;
  constexpr std::size_t wide = 1024;
  constexpr std::size_t bundles_to_halve_the_chance = 16;
  const std::size_t depth = dice != 0 ? length(pile, no_limit) : 0;
  const auto halvings = std::min<std::size_t>(1 + (bundles_ / bundles_to_halve_the_chance), 16);
  const bool makes_bundle = depth >= deep && dice % (1U << halvings) > depth / wide &&
                            (bundles_ > 0 || length(first_, horizon) == horizon);
  for (waiter* earlier = nullptr; pile != nullptr;) {
    fibre& member = pop_from(pile);
    add(member, place::last);
    if (!makes_bundle || last_ != &member) continue;
    if (earlier != nullptr) {
      earlier->bundled_with = &member;
    } else {
      ++bundles_;
    }
    earlier = member.bundled_with = &member;
  }
}

fibre* ready_list::pop_at_random(std::uint32_t dice) noexcept {
  const hold guard(*this);
  urgent_.append(ahead_);
  requeue(stack_, 0);
  if (holds_nothing()) return nullptr;
  const std::size_t queued = length(first_, horizon);
  std::size_t position = dice % (queued + length(urgent_.first(), horizon));
  if (position >= queued) {
    for (; position > queued; --position) urgent_.push_last(*urgent_.pop());
    return urgent_.pop();
  }
  waiter* earlier = nullptr;
  waiter* chosen = first_;
  for (; position > 0; --position) earlier = std::exchange(chosen, chosen->next);
  dequeue(static_cast<fibre&>(*chosen), earlier);
  return static_cast<fibre*>(chosen);
}

void ready_list::expect_thief() noexcept { const lock_if guard(lock_.has_tenant(), lock_); }

std::size_t ready_list::split(fibre_queue& thief) noexcept {
  const hold guard(*this, hold::role::visitor);
  urgent_.append(ahead_);
  if (!urgent_.empty() || first_ != nullptr) {
    const std::size_t taken = (length(urgent_.empty() ? first_ : urgent_.first(), horizon) + 1) / 2;
    for (std::size_t i = 0; i < taken; ++i) {
      fibre* member = urgent_.pop();
      if (member == nullptr) dequeue(*(member = static_cast<fibre*>(first_)), nullptr);
      thief.push_last(*member);
    }
    return taken;
  }
  waiter** bottom_half = set_aside_ != nullptr ? &set_aside_ : &stack_;
  const std::size_t depth = length(*bottom_half, no_limit);
  for (std::size_t i = 0; i < depth / 2; ++i) bottom_half = &(*bottom_half)->next;
  while (*bottom_half != nullptr) thief.push_last(pop_from(*bottom_half));
  return depth - (depth / 2);
}

// On a pool, this can miss a fibre that is being queued at this very moment. That one waits its
// turn.
bool ready_list::pull_out(fibre& subject) noexcept {
  extended_fibre* const full = as_extended(&subject);
  if (full == nullptr) return false;
  while (ready_list* const list = full->queued_in_.load(std::memory_order_relaxed)) {
    const hold guard(*list, hold::role::visitor);
    if (full->queued_in_.load(std::memory_order_relaxed) != list) continue;  // it has been stolen
    list->dequeue(subject, list->first_ == &subject ? nullptr : full->queued_behind_);
    return true;
  }
  return false;
}

}  // namespace ramie::detail
