// The version of ramie. The tarball's name and the CMake package take it from here.
#pragma once

// The three parts of ramie's version number.
#define RAMIE_VERSION_MAJOR 0
#define RAMIE_VERSION_MINOR 2
#define RAMIE_VERSION_PATCH 0

// The version as one number, for comparisons in `#if`: 1.2.3 is 10203.
#define RAMIE_VERSION \
  (RAMIE_VERSION_MAJOR * 10000 + RAMIE_VERSION_MINOR * 100 + RAMIE_VERSION_PATCH)
