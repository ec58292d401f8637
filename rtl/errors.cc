#include <ramie/rtl/errors.h>
#include <ramie/rtl/request/frame_place.h>
#include <ramie/rtl/worker/worker.h>

#include <cstdio>
#include <cstdlib>
#include <exception>
#include <new>
#include <string>

namespace ramie {
namespace {

// Spelt as in a report. The library's own frames work for whichever frame has called them.
std::string mention_of(detail::frame_ptr frame) {
  while (frame && detail::frame_place(frame).is_internal()) frame = frame->caller_frame;
  if (!frame || !frame.is_hand_written()) return {};
  const detail::frame_place place(frame);
  const std::string site =
      place.line == 0 ? ""
                      : " (" + std::string(place.file) + ':' + std::to_string(place.line) + ')';
  return "; in " + place.title() + site + ", pc " + std::to_string(place.pc);
}

[[noreturn]] void misuse_in(detail::frame_ptr frame, std::string_view what) {
  throw usage_error("ramie: " + std::string(what) + mention_of(frame));
}

}  // namespace

starved::starved()
    : std::runtime_error(
          "ramie: the task has no value: it was reaped at a read or write that could never "
          "complete; use next() or offer() to see the end of a channel") {}

cancelled::cancelled() : std::runtime_error("ramie: the task has no value: it was cancelled") {}

void detail::misuse(std::string_view what) {
  const fibre* const running = this_worker != nullptr ? this_worker->host() : nullptr;
  misuse_in(running != nullptr ? running->top : frame_ptr(), what);
}

void detail::misuse_by(hand_frame& culprit, std::string_view what) {
  misuse_in(frame_ptr(culprit), what);
}

void detail::throw_value_lost() {
  std::throw_with_nested(std::runtime_error(
      "ramie: a value was delivered and is now lost, because its move constructor threw; make that "
      "noexcept, or send a std::unique_ptr"));
}

std::exception_ptr detail::starved_error() noexcept try {
  return std::make_exception_ptr(starved());
} catch (const std::bad_alloc&) {
  return std::current_exception();
}

const char* detail::message_of(const std::exception_ptr& error) noexcept try {
  if (error) std::rethrow_exception(error);
  return "";
} catch (const std::exception& known) {
  return known.what();
} catch (...) {
  return "an exception that is not a std::exception";
}

void detail::report_lost(const std::exception_ptr& error) noexcept {
  static_cast<void>(
      std::fprintf(stderr, "ramie: nobody is left to catch this: %s\n", message_of(error)));
}

void detail::fatal_misuse(const char* what) noexcept {
  static_cast<void>(std::fprintf(stderr, "ramie: %s\n", what));
  std::abort();
}

}  // namespace ramie
