// Children that run as calls on their parent's fibre, for as long as they need none of their own.
//
// The jobs of an all() are called one after another. Most jobs that compute just return, and so
// never cost more than a call. Two things give them fibres after all:
//
//  - Something asks for the running fibre, as every request does, or the turn ends. The worker then
//    *separates* all of its inline children, at every level. Their frames are cut off the parent's
//    stack, and each child's siblings and parent go on the ready list's stack, in that order.
//  - On a pool, a thief takes the jobs that have not been called yet. The parent finishes the one
//    that it is in, and then waits for the others.
//
// So inline children exist only within one turn, and only on the running fibre.
#pragma once

#include <ramie/rtl/fibre/fibre_queue.h>
#include <ramie/rtl/worker/fibre_rooms.h>

#include <cstddef>
#include <span>

namespace ramie::detail {

// The jobs of one frame, which is on the running fibre's stack.
class inline_children {
 public:
  struct job {
    frame_ptr bottom;  // its first frame
    bool owes_value = false;
  };

  inline_children(const inline_children&) = delete;
  inline_children& operator=(const inline_children&) = delete;

  // Whether it is still for the worker to call the jobs.
  [[nodiscard]] bool are_inline() const noexcept { return static_cast<bool>(frame_); }

 protected:
  explicit inline_children(std::span<job> jobs) noexcept
      : next_(jobs.data()), end_(jobs.data() + jobs.size()), count_(jobs.size()) {}
  ~inline_children() = default;

  // Makes a child of `parent` in `room`, whose top frame is the job's first.
  virtual fibre& make_fibre(job& unstarted, fibre& parent, void* room) noexcept = 0;
  // The same for the job that was called last. If a sibling has failed, the child is cancelled.
  virtual fibre& make_running_fibre(job& called, fibre& parent, void* room) noexcept = 0;

  // The jobs that are neither called nor fibres. The ready list guards these while it offers them.
  job* next_;
  job* end_;

 private:
  friend class ready_list;
  friend class worker;

  [[nodiscard]] std::size_t left() const noexcept { return static_cast<std::size_t>(end_ - next_); }
  [[nodiscard]] job* take_job() noexcept { return next_ != end_ ? next_++ : nullptr; }
  // Adds a fibre to `fresh` for each job that is left, in rooms that have been promised. No other
  // thread knows of any of this frame's fibres yet. The caller registers them.
  void give_fibres(fibre_queue& fresh, fibre& parent, fibre_rooms& rooms) noexcept {
    for (job& each : std::span(next_, end_))
      fresh.push_last(make_fibre(each, parent, rooms.take()));
    end_ = next_;
  }

  const std::size_t count_;
  frame_ptr frame_;
  inline_children* outer_ = nullptr;
  bool may_be_offered_ = false;
  fibre* host_ = nullptr;  // these two are for thieves
  inline_children* older_offer_ = nullptr;
};

}  // namespace ramie::detail
