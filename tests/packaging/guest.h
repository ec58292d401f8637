#pragma once

#include <ramie/channels/channel.h>
#include <ramie/rtl/task.h>

[[gnu::visibility("default")]] ramie::task<> guest_double(ramie::reader<int> in,
                                                          ramie::writer<int> out);

// Runs the job on a scheduler of the library's.
[[gnu::visibility("default")]] int guest_run(ramie::task<int> job);
