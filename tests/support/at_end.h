#pragma once

#include <utility>

// Calls a function when it is destroyed. Unlike a std::function, it keeps that inside the frame.
template <class Action>
class at_end {
 public:
  explicit at_end(Action action) : action_(std::move(action)) {}
  at_end(const at_end&) = delete;
  ~at_end() { action_(); }

 private:
  Action action_;
};
