// Which sanitizer the test is built with, for the few whose size or set-up depends on it.
#pragma once

#ifdef __has_feature
#define UNDER_ASAN __has_feature(address_sanitizer)
#define UNDER_TSAN __has_feature(thread_sanitizer)
#else
#define UNDER_ASAN 0
#define UNDER_TSAN 0
#endif
