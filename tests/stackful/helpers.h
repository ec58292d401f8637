#pragma once

#include <ramie/interop/stackful.h>
#include <ramie/ramie.h>

#include "tests/support/at_end.h"
#include "tests/support/tracked.h"

using ramie::stackful::await;
using ramie::stackful::call;

// Calls `action` beneath `depth` plain calls, each with a local that has a destructor.
template <class Action>
int nested(int depth, const Action& action) {
  const tracked local(depth);
  const int result = depth == 0 ? action() : nested(depth - 1, action);
  return local.value() == depth ? result : -1;
}
