#pragma once

#include <ramie/channels/channel.h>
#include <ramie/rtl/task.h>

struct guest_functions {
  ramie::task<> (*double_each)(ramie::reader<int> in, ramie::writer<int> out);
  // Runs the job on a scheduler of the library's.
  int (*run)(ramie::task<int> job);
};

extern "C" [[gnu::visibility("default")]] const guest_functions guest;
