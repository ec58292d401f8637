#include <ramie/sched/group/all_jobs.h>

#include <new>
#include <utility>

namespace ramie::detail {
namespace {

class child_in_room final : public group::child {
 public:
  explicit child_in_room(bool owes_value) noexcept : child(nullptr, owes_value) {}

  void dispose() noexcept override {
    static_assert(sizeof(child_in_room) <= fibre_rooms::size);
    this->~child_in_room();
    deallocate(this, fibre_rooms::size);
  }
};

}  // namespace

// For a fibre that is cancelled, or whose turn is over.
bool all_jobs::begin_as_fibres(worker& self) {
  fibres_.emplace(group::goal::all);
  for (; next_ != end_; ++next_)
    fibres_->add(*new group::child(nullptr, next_->owes_value),
                 task_access::adopt<void>(std::exchange(next_->bottom, {}), nullptr));
  return fibres_->advance(self);
}

group& all_jobs::started_group(fibre& parent) noexcept {
  if (!fibres_) fibres_.emplace(group::goal::all).mark_started(parent);
  return *fibres_;
}

fibre& all_jobs::make_fibre(job& unstarted, fibre& parent, void* room) noexcept {
  group::child& member = *::new (room) child_in_room(unstarted.owes_value);
  member.top = std::exchange(unstarted.bottom, {});
  member.mark_yielded<threading::one>();
  started_group(parent).add_unshared(member, parent);
  return member;
}

fibre& all_jobs::make_running_fibre(job& called, fibre& parent, void* room) noexcept {
  group::child& member = *::new (room) child_in_room(called.owes_value);
  started_group(parent).add_running(member, parent);
  return member;
}

void all_jobs::discard_unstarted() noexcept {
  for (const job& each : std::span(next_, end_)) {
    if (each.bottom) each.bottom.discard();
  }
}

}  // namespace ramie::detail
