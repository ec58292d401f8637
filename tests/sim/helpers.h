#pragma once

#include <ramie/ramie.h>
#include <ramie/sim/sim.h>

#include <catch2/catch.hpp>
#include <chrono>
#include <string>
#include <utility>

#include "tests/support/errors.h"

namespace sim = ramie::sim;
using namespace std::chrono_literals;
using ramie::task;
using sim::process;
using sim::process_state;

inline long seconds_gone() { return ramie::now().time_since_epoch() / 1s; }

// Notes `name` and the time, as in "a3 ".
inline void note(std::string& log, const char* name) {
  log += name + std::to_string(seconds_gone()) + ' ';
}

inline task<> sign(std::string& log, const char* name) {
  note(log, name);
  co_return;
}

// A passive process that notes its name when it runs.
inline process signer(std::string& log, const char* name) {
  return sim::make_process(sign(log, name));
}
