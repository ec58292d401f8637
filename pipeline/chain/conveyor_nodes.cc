#include <ramie/pipeline/chain/conveyor_nodes.h>
#include <ramie/rtl/spawn.h>

#include <utility>

namespace ramie::detail {

loader::loader(conveyor& belt, node& before, bool may_batch) noexcept
    : belt_(belt), before_(before), may_batch_(may_batch) {
  channel = belt.entrance();
  resumes = true;
}

loader::~loader() {
  belt_.abandon(before_.room);
  before_.room = before_.room_end = nullptr;
}

// This is for an unloader, which does not know the type of its values.
flow loader::feed(value_run& values, meter& limit) {
  const value_kind& kind = belt_.given();
  return feed_each(values, kind.size, limit, [&](void* value) {
    kind.move(value, before_.room);
    before_.room += kind.size;
    return before_.room == before_.room_end ? flow::paused : flow::more;
  });
}

flow loader::resume(meter& limit) {
  if (lent_ != nullptr && before_.room == lent_) return flow::more;
  const std::byte* filled = std::exchange(before_.room, nullptr);
  // On one worker, a source that blocks must not get to do so while its last value is still here.
  const bool steps_aside = filled != nullptr && !may_batch_ && limit.self.team_size() == 1;
  lent_ = before_.room_end = nullptr;
  for (;; filled = nullptr) {
    std::span<std::byte> space;
    const flow result = belt_.publish(limit.self, filled, may_batch_ ? SIZE_MAX : 1, space);
    if (result == flow::done) return result;
    if (result == flow::more) {
      lent_ = before_.room = space.data();
      before_.room_end = space.data() + space.size();
      if (!steps_aside) return result;
      yield_request::issue(limit.self);
      return flow::waiting;
    }
    if (wait_.emplace(belt_.room_arm()).issue(limit.self) == after_request::suspend) return result;
  }
}

unloader::unloader(conveyor& belt) noexcept : belt_(belt) {
  output = &belt.giving();
  channel = belt.exit();
  resumes = true;
}

flow unloader::resume(meter& limit) {
  while (left_.count == 0) {
    const flow result = belt_.fetch(limit.self, left_);
    if (result == flow::more) break;
    if (result != flow::waiting ||
        wait_.emplace(belt_.values_arm()).issue(limit.self) == after_request::suspend)
      return result;
  }
  const flow result = next->feed(left_, limit);
  return result == flow::more ? flow::paused : result;
}

}  // namespace ramie::detail
