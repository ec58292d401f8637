// The two settings of a randomised test: where it starts and how long it runs.
#pragma once

#include <cstdint>

// RAMIE_SEED from the environment, or a fixed default. The first call prints it, so that the log of
// a failure says how to repeat it.
std::uint64_t test_seed();

// RAMIE_SOAK from the environment, or 1. A stress test multiplies its rounds by it.
int soak_factor();
