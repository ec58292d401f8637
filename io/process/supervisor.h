#pragma once

#include <ramie/io/process/process.h>

#include <memory>

namespace ramie::detail {

// Runs `job`, if that is not empty. However it ends, even by a cancel or a shutdown, the task then
// stops the child and its descendants, and waits for them.
task<> supervise(std::shared_ptr<process> subject, task<> job);

// Gives a pointer whose last copy leaves a child that still runs to a supervising fibre.
std::shared_ptr<process> supervised_when_dropped(std::shared_ptr<process> subject);

}  // namespace ramie::detail
